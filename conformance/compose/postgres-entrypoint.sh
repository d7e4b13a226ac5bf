set -eu
if [ ! -e "$PGDATA/PG_VERSION" ]; then
  initdb --username "$POSTGRES_USER" --auth "$POSTGRES_HOST_AUTH_METHOD" --encoding UTF8
  echo "CREATE DATABASE $POSTGRES_USER" | postgres --single postgres
fi
exec "$@" --unix_socket_directories=/var/run/postgresql
