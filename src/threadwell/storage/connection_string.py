"""Reads a database's address as psql does: a URL or key=value pairs, services and variables."""

import configparser
import getpass
import os
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

Options = dict[str, str]

_URL = re.compile(r"postgres(?:ql)?(?:\+\w+)?://(.*?)(?:\?(\w+=.*)?)?", re.DOTALL)
_HOST = r"(?:\[[^\]]*]|[^\[\]:/@,]*)(?::\d*)?"
_PLACE = rf"({_HOST}(?:,{_HOST})*)(?:/([^/]*))?"
_PAIR = re.compile(r"\s*(\w+)\s*=\s*(?:'((?:\\.|[^'\\])*)'|(?!')((?:\\.|[^\s\\])*))", re.DOTALL)
# The driver reads the other variables itself.
_VARIABLES = {
    "host": "PGHOST",
    "hostaddr": "PGHOSTADDR",
    "port": "PGPORT",
    "user": "PGUSER",
    "dbname": "PGDATABASE",
    "password": "PGPASSWORD",
    "passfile": "PGPASSFILE",
    "options": "PGOPTIONS",
    "connect_timeout": "PGCONNECT_TIMEOUT",
    "channel_binding": "PGCHANNELBINDING",
    "gssencmode": "PGGSSENCMODE",
    "require_auth": "PGREQUIREAUTH",
    "load_balance_hosts": "PGLOADBALANCEHOSTS",
    "target_session_attrs": "PGTARGETSESSIONATTRS",
    "sslmode": "PGSSLMODE",
    "sslrootcert": "PGSSLROOTCERT",
    "sslcert": "PGSSLCERT",
    "sslkey": "PGSSLKEY",
    "sslcrl": "PGSSLCRL",
}
_SSL_SWITCH = {"true": "require", "1": "require", "false": "disable", "0": "disable"}


class Malformed(Exception):
    """Its text never quotes the string, any piece of which may be the password."""


def resolve(text: str) -> Options:
    """What the string says, over what its service says, over the environment."""
    given = parse(text)
    service = given.pop("service", None) or os.environ.get("PGSERVICE")
    defaults = {key: value for key, name in _VARIABLES.items() if (value := os.environ.get(name))}
    return defaults | (_service(service) if service else {}) | given


def parse(text: str) -> Options:
    """Also takes SQLAlchemy's `postgresql+driver://` and other drivers' `ssl=`, as pasted."""
    text = text.strip()
    if url := _URL.fullmatch(text):
        options = _authority(url[1]) | _query(url[2] or "")
    elif re.fullmatch(r"[\w-]+", text):
        options = {"dbname": text}
    else:
        options = _pairs(text)
    if ssl := options.pop("ssl", None):
        options.setdefault("sslmode", _SSL_SWITCH.get(ssl.lower(), ssl))
    if options.pop("requiressl", None) == "1":
        options.setdefault("sslmode", "require")
    if database := options.pop("database", None):
        options.setdefault("dbname", database)
    return {key: value for key, value in options.items() if value}


def settings_in(options: str) -> Options:
    """The `-c name=value` and `--name=value` arguments of the key `options`."""
    found = re.findall(r"(?:^|\s)(?:-c\s*|--)([\w.-]+)=((?:\\.|[^\s\\])*)", options)
    return {name.replace("-", "_").lower(): _unescaped(value) for name, value in found}


def saved_password(options: Options, host: str, port: int) -> str | None:
    """From `.pgpass`. The driver's own reader leaves the backslashes in."""
    with suppress(OSError, KeyError, RuntimeError, UnicodeError):
        path = Path(options.get("passfile", "~/.pgpass")).expanduser()
        if path.stat().st_mode & 0o077:
            return None
        user = options.get("user") or getpass.getuser()
        wanted = host or "localhost", str(port), options.get("dbname", user), user
        for line in path.read_text().splitlines():
            fields = re.findall(r"((?:\\.|[^:\\])*):", f"{line}:")
            pairs = zip(fields, wanted, strict=False)
            if len(fields) > 4 and all(a == "*" or _unescaped(a) == b for a, b in pairs):
                return _unescaped(fields[4])
    return None


def _authority(text: str) -> Options:
    # A password that was not percent-encoded may hold an @ or a slash, and a database's name an @.
    parts = re.fullmatch(rf"(?:([^/]*)@)?{_PLACE}", text) or re.fullmatch(rf"(.*)@{_PLACE}", text)
    if not parts:
        raise Malformed("its host or port is malformed; percent-encode special characters")
    user, _, password = (parts[1] or "").partition(":")
    hosts = [re.split(r":(?=\d*$)", host) for host in parts[2].split(",")]
    options = {
        "user": user,
        "password": password,
        "host": ",".join(host[0].strip("[]") for host in hosts),
        "port": ",".join("".join(host[1:]) for host in hosts),
        "dbname": parts[3] or "",
    }
    return {key: unquote(value) for key, value in options.items()}


def _query(text: str) -> Options:
    options = {}
    for pair in filter(None, text.split("&")):
        key, equals, value = pair.partition("=")
        if not equals:
            raise Malformed("a parameter has no value; percent-encode special characters")
        if key == "options" and "%20" not in value:
            value = value.replace("+", " ")  # As form encoders write it, though psql does not.
        options[unquote(key)] = unquote(value)
    return options


def _pairs(text: str) -> Options:
    options, position = {}, 0
    while position < len(text):
        if not (pair := _PAIR.match(text, position)):
            raise Malformed("write it as postgresql://user:password@host:5432/database")
        options[pair[1]], position = _unescaped(pair[2] or pair[3] or ""), pair.end()
    return options


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text, flags=re.DOTALL)


def _service(name: str) -> Options:
    own = os.environ.get("PGSERVICEFILE") or os.path.expanduser("~/.pg_service.conf")  # noqa: PTH111
    shared = Path(os.environ.get("PGSYSCONFDIR") or "/etc/postgresql-common", "pg_service.conf")
    for path in (own, shared):
        services = configparser.ConfigParser(delimiters="=", interpolation=None, strict=False)
        try:
            lines = Path(path).read_text("utf-8-sig").splitlines()
            services.read_file(line.strip() for line in lines)
        except OSError:
            continue
        except (configparser.Error, UnicodeError):
            raise Malformed(f"the service file {path} is malformed") from None
        if name in services:
            return dict(services[name])
    raise Malformed(f"neither {own} nor {shared} defines the service '{name}'")
