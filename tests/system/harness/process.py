"""A child process that a test can freeze, thaw and measure."""

import signal

import psutil

from .waiting import wait_until


class Process:
    process = None  # a subprocess.Popen

    @property
    def pid(self):
        return self.process.pid

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def freeze(self):
        """Stops it as a long pause would: the kernel still accepts connections and bytes."""
        self.process.send_signal(signal.SIGSTOP)
        wait_until(self._every_thread_stopped, "the process to freeze")

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        if self.running:
            self.process.kill()
            self.process.wait()

    def resident(self):
        """Bytes in memory now."""
        return psutil.Process(self.pid).memory_info().rss

    def peak_resident(self):
        """The most bytes that were ever in memory."""
        with open(f"/proc/{self.pid}/status") as status:
            return next(int(line.split()[1]) * 1024 for line in status if "VmHWM" in line)

    def cpu_by_thread(self):
        """Seconds that each thread has run, from the scheduler: finer than clock ticks."""
        seconds = {}
        for thread in self._threads():
            with open(f"/proc/{self.pid}/task/{thread}/schedstat") as file:
                seconds[thread] = int(file.read().split()[0]) / 1e9
        return seconds

    def cpu(self):
        return sum(self.cpu_by_thread().values())

    def limit(self, resource, soft):
        """Sets one of psutil's RLIMIT_ limits on the running process, and returns the old one."""
        process = psutil.Process(self.pid)
        old, hard = process.rlimit(resource)
        process.rlimit(resource, (soft, hard))
        return old

    def open_files(self):
        return psutil.Process(self.pid).num_fds()

    def _threads(self):
        return [thread.id for thread in psutil.Process(self.pid).threads()]

    def _every_thread_stopped(self):
        return all(psutil.Process(thread).status() == psutil.STATUS_STOPPED
                   for thread in self._threads())
