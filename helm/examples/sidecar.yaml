# ringway as a sidecar of your own pod, which then finds the whole pool on 127.0.0.1:11211. The
# sidecar joins the fleet of the release "cache" in the same namespace. Put your image of ringway in
# place of example.com/ringway:0.1.0.
#
# The application here is ringway-load, so that the file runs as it is. The same pod template suits
# a Deployment, without its restartPolicy.
apiVersion: batch/v1
kind: Job
metadata:
  name: sidecar-example
spec:
  backoffLimit: 0
  template:
    metadata:
      labels:
        # The release's network policies, if it has them, admit pods with this label.
        ringway-sidecar: cache-ringway
    spec:
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: ringway
          # This makes it a native sidecar. The application starts once the startup probe has
          # passed, and the proxy stops only after the application has.
          restartPolicy: Always
          image: example.com/ringway:0.1.0
          args: [-c, /etc/ringway/sidecar.ini, --set, threads=1]
          # Its admin port is on loopback, where an httpGet probe cannot reach it.
          startupProbe:
            exec: {command: [ringway, ready]}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 120
          resources:
            requests: {cpu: 50m, memory: 64Mi}
            limits: {memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: ringway, mountPath: /etc/ringway, readOnly: true}
      containers:
        - name: application
          image: example.com/ringway:0.1.0
          command: [ringway-load]
          args: [--json, --prefix=example, --keys=200, --rate=200, --duration=2, --timeout=60, "11211"]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      volumes:
        - name: ringway
          configMap: {name: cache-ringway}
