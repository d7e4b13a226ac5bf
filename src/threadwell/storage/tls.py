"""The TLS that a connection string asks for, where the driver cannot read it by itself."""

import ssl
from pathlib import Path
from typing import Any

from threadwell.storage.connection_string import Options

_ENCRYPTED = ("require", "verify-ca", "verify-full")


def mode_of(options: Options) -> str | None:
    """The driver has neither channel binding nor GSS encryption. Demanding one demands TLS."""
    mode = options.get("sslmode")
    if options.get("sslrootcert") == "system":
        return "verify-full"
    if "require" in (options.get("channel_binding"), options.get("gssencmode")):
        return mode if mode in _ENCRYPTED else "require"
    return mode


def unenforced(options: Options) -> list[str]:
    """The checks of the server that are asked for, and that the driver cannot make."""
    demands = [key for key in ("channel_binding", "gssencmode") if options.get(key) == "require"]
    return demands + [key for key in ("require_auth", "requirepeer", "sslcrldir") if key in options]


def own_context(options: Options, host: str, hostaddr: str) -> ssl.SSLContext | None:
    """For the system's certificates, and for a name that is checked but not looked up."""
    roots = options.get("sslrootcert")
    if mode_of(options) != "verify-full" or not (roots == "system" or (host and hostaddr)):
        return None
    context = _ForOneName(ssl.PROTOCOL_TLS_CLIENT)
    context.name = host or hostaddr
    context.set_alpn_protocols(["postgresql"])
    if roots == "system":
        context.load_default_certs()
    else:
        context.load_verify_locations(roots or Path.home() / ".postgresql/root.crt")
    if revoked := options.get("sslcrl"):
        context.load_verify_locations(revoked)
        context.verify_flags |= ssl.VERIFY_CRL_CHECK_CHAIN
    if certificate := options.get("sslcert"):
        password = options.get("sslpassword", "")
        context.load_cert_chain(certificate, options.get("sslkey"), lambda: password)
    return context


class _ForOneName(ssl.SSLContext):
    name: str

    def wrap_bio(self, *buffers: Any, **options: Any) -> ssl.SSLObject:
        options["server_hostname"] = self.name
        return super().wrap_bio(*buffers, **options)
