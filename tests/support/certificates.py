"""Certificates for a server on loopback and for a client, and credentials for NATS."""

import base64
import json
import os
import subprocess

import nkeys

from tests.support import tool

_NEW = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
_SIGNED = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"


def make_certificates(folder):
    for name, more in {
        "ca": "-addext keyUsage=keyCertSign",
        "server": f"{_SIGNED} -addext subjectAltName=IP:127.0.0.1",
        "client": _SIGNED,
    }.items():
        arguments = f"{_NEW} -subj /CN={name} -keyout {name}.key -out {name}.crt {more}".split()
        subprocess.run([tool("openssl"), *arguments], cwd=folder, check=True, capture_output=True)


def make_credentials(path):
    """Write a user's credentials file, and give the settings of a server that takes it."""
    kinds = nkeys.PREFIX_BYTE_OPERATOR, *[nkeys.PREFIX_BYTE_ACCOUNT] * 2, nkeys.PREFIX_BYTE_USER
    seeds = [nkeys.encode_seed(os.urandom(32), kind) for kind in kinds]
    operator, system, account, user = (nkeys.from_seed(bytearray(seed)) for seed in seeds)
    free = dict.fromkeys(["subs", "data", "payload"], -1)
    limits = free | dict.fromkeys(["conn", "streams", "consumer", "disk_storage"], -1)
    accounts = {
        _name(system): _token(operator, system, type="account"),
        _name(account): _token(operator, account, type="account", limits=limits),
    }
    path.write_text(
        f"-----BEGIN NATS USER JWT-----\n{_token(account, user, type='user', **free)}\n"
        "------END NATS USER JWT------\n\n"
        f"-----BEGIN USER NKEY SEED-----\n{seeds[-1].decode()}\n------END USER NKEY SEED------\n"
    )
    return (
        f'operator: "{_token(operator, operator, type="operator")}"\nresolver: MEMORY\n'
        f"system_account: {_name(system)}\nresolver_preload: {json.dumps(accounts)}"
    )


def _name(pair):
    return pair.public_key.decode()


def _token(issuer, subject, **claims):
    def encoded(data):
        return base64.urlsafe_b64encode(data).rstrip(b"=")

    head = {"typ": "JWT", "alg": "ed25519-nkey"}
    body = {"iss": _name(issuer), "sub": _name(subject), "nats": claims | {"version": 2}}
    signed = b".".join(encoded(json.dumps(part).encode()) for part in (head, body))
    return (signed + b"." + encoded(issuer.sign(signed))).decode()
