"""An OpenID Connect provider on loopback: discovery, a key set, and tokens."""

import json
from contextlib import contextmanager
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import jwt
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from tests.support.gateway import START


def new_key(algorithm="ES256"):
    if algorithm == "RS256":
        return rsa.generate_private_key(65537, 2048)
    return ec.generate_private_key(ec.SECP256R1())


class Provider(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.issuer = f"http://127.0.0.1:{self.server_port}"
        self.settings = {"oidc_issuer": self.issuer, "oidc_audience": "carnet-api"}
        self.keys = {"first": ("ES256", new_key())}
        self.fetches = 0
        self.is_down = False

    def token(self, subject="someone", kid="first", signer=None, **claims):
        algorithm, key = signer or self.keys[kid]
        usual = {"iss": self.issuer, "aud": "carnet-api", "exp": START + timedelta(hours=1)}
        claims = {k: v for k, v in {**usual, "sub": subject, **claims}.items() if v is not None}
        return jwt.encode(claims, key, algorithm, {"kid": kid})

    def document(self, path):
        if path == "/.well-known/openid-configuration":
            return {"issuer": self.issuer, "jwks_uri": f"{self.issuer}/keys"}
        self.fetches += 1
        return {
            "keys": [
                {**jwt.get_algorithm_by_name(name).to_jwk(key.public_key(), True), "kid": kid}
                for kid, (name, key) in self.keys.items()
            ]
        }


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(503 if self.server.is_down else 200)
        self.end_headers()
        self.wfile.write(json.dumps(self.server.document(self.path)).encode())

    def log_message(self, *_):
        pass


@contextmanager
def identity_provider():
    with Provider() as provider:
        Thread(target=provider.serve_forever, args=[0.01]).start()
        try:
            yield provider
        finally:
            provider.shutdown()
