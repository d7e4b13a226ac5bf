"""Opens connections to the PostgreSQL, or the pooler, that one connection string names."""

import asyncio
import random
import socket
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, Self
from urllib.parse import urlencode

import asyncpg

from threadwell.errors import SetupError
from threadwell.storage import connection_string, tls
from threadwell.storage.connection_string import Malformed, Options, saved_password

CONNECT_SECONDS = 5
CONNECT_ERRORS = (OSError, ValueError, asyncpg.PostgresError, asyncpg.InterfaceError)

_FOR_THE_DRIVER = {
    *("user", "dbname", "passfile", "krbsrvname", "gsslib", "target_session_attrs"),
    *("sslcert", "sslkey", "sslpassword", "sslrootcert", "sslcrl", "sslnegotiation"),
    *("ssl_min_protocol_version", "ssl_max_protocol_version"),
}
_TCP_OPTIONS = {
    "keepalives_idle": "TCP_KEEPIDLE" if hasattr(socket, "TCP_KEEPIDLE") else "TCP_KEEPALIVE",
    "keepalives_interval": "TCP_KEEPINTVL",
    "keepalives_count": "TCP_KEEPCNT",
    "tcp_user_timeout": "TCP_USER_TIMEOUT",
}
_NUMBERS = {"connect_timeout", "keepalives", *_TCP_OPTIONS}
# The rest of libpq 18's keys. Any key beyond these is a setting for the server.
_LIBPQ_KEYS = {
    *_FOR_THE_DRIVER,
    *_NUMBERS,
    *("host", "hostaddr", "port", "options", "sslmode", "load_balance_hosts", "client_encoding"),
    *("channel_binding", "gssencmode", "require_auth", "requirepeer", "sslcrldir", "sslsni"),
    *("sslcompression", "sslcertmode", "sslkeylogfile", "gssdelegation", "replication"),
    *("password", "application_name", "fallback_application_name", "servicefile"),
    *("min_protocol_version", "max_protocol_version", "scram_client_key", "scram_server_key"),
    *("oauth_issuer", "oauth_client_id", "oauth_client_secret", "oauth_scope"),
}
_NEXT_HOST = (OSError, asyncpg.CannotConnectNowError, asyncpg.TargetServerAttributeNotMatched)


@dataclass(frozen=True, slots=True)
class Endpoint:
    options: Options = field(repr=False)
    variable: str  # The setting that it came from.
    # A pooler takes no settings when a connection starts. In transaction mode it keeps none either.
    pooling: Literal["session", "transaction"] | None = None
    takes_options: bool = True  # The key `options`, which some poolers route by and others refuse.
    search_path: str | None = None

    @classmethod
    def of(cls, text: str, variable: str) -> Self:
        try:
            endpoint = cls(connection_string.resolve(text), variable)
            endpoint._hosts()
            for key in _NUMBERS & endpoint.options.keys():
                if not endpoint.options[key].strip().removeprefix("-").isdecimal():
                    raise Malformed(f"{key} must be a whole number")
        except Malformed as reason:
            raise SetupError(f"Correct {variable}: {reason}.") from None
        return endpoint

    @property
    def summary(self) -> str:
        name = self.options.get("dbname", "")
        if "@" in name:  # Perhaps the end of a password with a slash in it.
            return "PostgreSQL"
        hosts = ((host or address or "localhost", port) for host, address, port in self._hosts())
        places = ",".join(f"{host}:{port}" for host, port in hosts)
        return f"PostgreSQL at {places}/{name}".removesuffix("/")

    @property
    def application_name(self) -> str:
        return self.options.get("application_name", "threadwell")

    def settings(self, defaults: Options) -> Options:
        """What the operator wrote wins over `defaults`."""
        written = {key: value for key, value in self.options.items() if key not in _LIBPQ_KEYS}
        found = {"search_path": self.search_path} if self.search_path else {}
        arguments = connection_string.settings_in(self.options.get("options", ""))
        return defaults | arguments | written | found

    async def connect(self, defaults: Options | None = None, **driver: Any) -> asyncpg.Connection:
        """Tries each host in turn. In transaction mode, `settings` are left to each transaction."""
        settings = self.settings(defaults or {})
        hosts = self._hosts()
        if self.options.get("load_balance_hosts") == "random":
            random.shuffle(hosts)
        for host in hosts[:-1]:
            with suppress(*_NEXT_HOST):
                return await self._connect_to(*host, settings, driver)
        return await self._connect_to(*hosts[-1], settings, driver)

    async def connect_or_explain(self) -> asyncpg.Connection:
        try:
            return await self.connect()
        except CONNECT_ERRORS as error:
            raise self.failure(error) from None

    def failure(self, error: BaseException) -> SetupError:
        reason = str(error).partition("\n")[0] or "no answer"
        return SetupError(
            f"Cannot connect to {self.summary} ({reason}): start the database, or correct "
            f"{self.variable}."
        )

    def _hosts(self) -> list[tuple[str, str, int]]:
        """Each one's name, numeric address and port."""
        lists = [self.options.get(key, "").split(",") for key in ("host", "hostaddr", "port")]
        count = max(map(len, lists[:2]))
        hosts, addresses, ports = (each * count if len(each) == 1 else each for each in lists)
        if not len(hosts) == len(addresses) == len(ports):
            raise Malformed("its lists of hosts and ports differ in length")
        ports = [port.strip() or "5432" for port in ports]
        if not all(port.isdecimal() and 0 < int(port) < 2**16 for port in ports):
            raise Malformed("a port must be a number up to 65535")
        return list(zip(hosts, addresses, map(int, ports), strict=True))

    async def _connect_to(
        self, host: str, hostaddr: str, port: int, settings: Options, driver: dict[str, Any]
    ) -> asyncpg.Connection:
        options = self.options
        passed = {key: options[key] for key in _FOR_THE_DRIVER & options.keys()}
        if "," in options.get("host", "") + options.get("hostaddr", ""):
            passed.setdefault("target_session_attrs", "primary")  # A standby is of no use here.
        at_start = {"application_name": self.application_name, **({} if self.pooling else settings)}
        if self.takes_options and "options" in options:
            at_start["options"] = options["options"]
        if self.pooling == "transaction":  # The next transaction may not have a prepared statement.
            driver = driver | {"statement_cache_size": 0}
        seconds = int(options.get("connect_timeout", CONNECT_SECONDS))
        async with asyncio.timeout(seconds if seconds > 0 else None):
            connection = await asyncpg.connect(
                f"postgresql://?{urlencode(passed)}",
                host=hostaddr or host or None,
                port=port,
                password=options.get("password") or saved_password(options, host or hostaddr, port),
                ssl=tls.own_context(options, host, hostaddr) or tls.mode_of(options),
                server_settings=at_start,
                timeout=None,
                **driver,
            )
            try:
                _keep_alive(connection, options)
                if self.pooling == "session" and settings:
                    await connection.execute(setting(settings, local=False))
            except BaseException:
                connection.terminate()
                raise
        return connection


def setting(settings: Options, *, local: bool) -> str:
    """One statement that makes them all, with no parameters, so that it can follow a BEGIN."""

    def literal(text: str) -> str:
        return "E'" + text.replace("\\", "\\\\").replace("'", "''") + "'"

    calls = (f"set_config({literal(k)}, {literal(v)}, {local})" for k, v in settings.items())
    return f"SELECT {', '.join(calls)}"


def _keep_alive(connection: asyncpg.Connection, options: Options) -> None:
    """On unless switched off, as in libpq, so that a firewall does not drop an idle connection."""
    wire = connection._transport.get_extra_info("socket")  # asyncpg has no public way to it.
    if wire.family == socket.AF_UNIX or options.get("keepalives") == "0":
        return
    wire.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for key, name in _TCP_OPTIONS.items():
        if (value := int(options.get(key, 0))) > 0 and hasattr(socket, name):
            wire.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
