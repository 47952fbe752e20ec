"""Certificates made for one test, and the peers that speak TLS or want a login."""

import base64
import contextlib
import datetime
import http.client
import ipaddress
import itertools
import ssl

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import NameOID

from .admin import Admin, Response
from .client import Client
from .memcached import Memcached
from .waiting import PATIENCE

PEM = serialization.Encoding.PEM
USER, PASSWORD = "app", "s3cret-of-app"
SERVER_USER, SERVER_PASSWORD = "proxy", "s3cret-of-proxy"


def _alternative_name(name):
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)


class Certificate:
    """A certificate and its key, in the files `cert` and `key`. With no names, an authority."""

    _numbers = itertools.count(1)

    def __init__(self, directory, issuer=None, names=(), days=30):
        self.number = next(self._numbers)
        self.directory = directory
        self.cert = directory / f"certificate-{self.number}.pem"
        self.key = directory / f"certificate-{self.number}.key"
        self._secret = ec.generate_private_key(ec.SECP256R1())
        self._subject = x509.Name([x509.NameAttribute(NameOID.ORGANIZATION_NAME, self.cert.stem)])
        now = datetime.datetime.now(datetime.timezone.utc).replace(microsecond=0)
        expiry = now + datetime.timedelta(days)
        self.expires_at = expiry.timestamp()
        builder = (x509.CertificateBuilder(
            (issuer or self)._subject, self._subject, self._secret.public_key(), self.number)
            .not_valid_before(now - datetime.timedelta(60)).not_valid_after(expiry)
            .add_extension(x509.BasicConstraints(not names, None), critical=True))
        if names:
            builder = builder.add_extension(
                x509.SubjectAlternativeName(map(_alternative_name, names)), critical=False)
        chain = issuer.cert.read_bytes() if issuer and not issuer.is_root else b""
        self.is_root = issuer is None
        self.cert.write_bytes(
            builder.sign((issuer or self)._secret, hashes.SHA256()).public_bytes(PEM) + chain)
        self.write_key(serialization.NoEncryption())

    def write_key(self, encryption):
        self.key.write_bytes(
            self._secret.private_bytes(PEM, serialization.PrivateFormat.PKCS8, encryption))

    def issue(self, names=("127.0.0.1", "localhost"), days=30):
        return Certificate(self.directory, self, names, days)

    def context(self, shows=None):
        """For a client that trusts this authority, and may show a certificate of its own."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(self.cert)
        if shows:
            context.load_cert_chain(shows.cert, shows.key)
        return context


def users_file(directory, name="users", **users):
    path = directory / name
    path.write_text("".join(f"{user}:{password}\n"
                            for user, password in (users or {USER: PASSWORD}).items()))
    return path


def log_in(client, user=USER, password=PASSWORD):
    """The reply."""
    return client.store("set", "login", f"{user} {password}", ttl=-1)


class TlsClient(Client):
    def __init__(self, address, context):
        super().__init__(address)
        self._input.close()
        self.socket = context.wrap_socket(self.socket, server_hostname="127.0.0.1")
        self._input = self.socket.makefile("rb")

    def serial_number(self):
        """The `number` of the certificate that the other side showed."""
        return int(self.socket.getpeercert()["serialNumber"], 16)


class GuardedMemcached(Memcached):
    """A memcached with -Z if it has a certificate, and with -Y if it has a password."""

    def __init__(self, rig, name, certificate=None, password=None, client_ca=None, shows=None,
                 options=(), port=None):
        options = list(options)
        self._context = None
        self._password = password
        if certificate:
            self._context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            self._context.check_hostname = False
            self._context.verify_mode = ssl.CERT_NONE
            options += ["-Z", "-o", f"ssl_chain_cert={certificate.cert},ssl_key={certificate.key}"]
        if client_ca:
            self._context.load_cert_chain(shows.cert, shows.key)
            options += ["-o", f"ssl_verify_mode=2,ssl_ca_cert={client_ca.cert}"]
        if password:
            options += ["-Y", users_file(rig.directory, f"{name}.users", **{SERVER_USER: password})]
        super().__init__(name, ("127.0.0.1", port or rig.port()), options)
        rig.callback(self.kill)
        self.start()

    def client(self):
        client = TlsClient(self.endpoint, self._context) if self._context else super().client()
        assert not self._password or log_in(client, SERVER_USER, self._password) == b"STORED"
        return client


class GuardedAdmin(Admin):
    def __init__(self, port, context=None, login=None):
        """`login` is "user:password"."""
        super().__init__(port)
        self.context = context
        self.headers = {} if login is None else {
            "Authorization": "Basic " + base64.b64encode(login.encode()).decode()}

    def get(self, path, method="GET"):
        if not self.context:
            return super().get(path, method, headers=self.headers)
        connection = http.client.HTTPSConnection(*self.endpoint, timeout=PATIENCE,
                                                 context=self.context)
        with contextlib.closing(connection):
            connection.request(method, path, headers=self.headers)
            response = connection.getresponse()
            return Response(response.status, response.headers, response.read())
