# shellcheck shell=bash
# Installing PostgreSQL, and a throw-away instance of it on loopback. Needs common.sh.

postgres_folder=

# Sets $POSTGRES_PROGRAMS to the folder of Debian's newest PostgreSQL, or else the one on the PATH.
find_postgres() {
  local initdb
  for initdb in /usr/lib/postgresql/{39..14}/bin/initdb "$(command -v initdb)"; do
    [[ -x $initdb ]] || continue
    POSTGRES_PROGRAMS=$(dirname "$(readlink -f "$initdb")")
    return
  done
  return 1
}

# After this, start_postgres and the Rust tests can run PostgreSQL.
prepare_postgres() {
  find_postgres && return
  if has apt-get; then
    # Unless told not to, the package makes a cluster that listens on port 5432 from every boot on.
    (
      setting=/etc/postgresql-common/createcluster.d/chaise-tests.conf
      as_root=(env)
      ((EUID == 0)) || as_root=(sudo)
      "${as_root[@]}" install -D -m 644 /dev/stdin "$setting" <<<'create_main_cluster = false' ||
        fail "run this as root, then try again: apt-get install postgresql"
      trap '"${as_root[@]}" rm -f "$setting"' EXIT
      install_packages postgresql
    )
  fi
  find_postgres || fail "put PostgreSQL 14 or later on the PATH, then try again"
}

# Runs one of its programs in the instance's folder. They refuse to run as root.
in_postgres_folder() {
  local account=()
  if ((EUID == 0)); then
    local owner
    owner=$(stat -c %U "$postgres_folder")
    account=(setpriv --reuid "$owner" --regid "$(id -g "$owner")" --clear-groups)
  fi
  (cd "$postgres_folder" &&
    env -i PATH=/usr/bin:/bin LC_ALL=C ${account[@]+"${account[@]}"} "$POSTGRES_PROGRAMS/$1" "${@:2}")
}

# start_postgres [SETTING=VALUE...]: sets $POSTGRES_URL to that of an empty database. The caller
# must call stop_postgres, even if this fails.
start_postgres() {
  prepare_postgres
  # Not $TMPDIR: another account must reach it, and a socket's path must be short.
  postgres_folder=$(mktemp -d /tmp/chaise-postgres-XXXXXX)
  if ((EUID == 0)); then
    chown postgres "$postgres_folder" 2>/dev/null || chown nobody "$postgres_folder"
  fi
  in_postgres_folder initdb --pgdata=data --username=postgres --no-sync --encoding=UTF8 --locale=C \
    --auth-local=trust --auth-host=scram-sha-256 >/dev/null
  printf '%s\n' "listen_addresses = '127.0.0.1'" "unix_socket_directories = '$postgres_folder'" "$@" \
    >>"$postgres_folder/data/postgresql.conf"

  local port password tries=0
  until
    port=$((20000 + RANDOM % 12000))
    in_postgres_folder pg_ctl start --pgdata=data --log=log --options="-p $port" &>/dev/null
  do
    ((++tries < 10)) || fail "PostgreSQL did not start: $(cat "$postgres_folder/log")"
  done
  password=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
  in_postgres_folder psql --no-psqlrc --quiet --set ON_ERROR_STOP=on \
    --host "$postgres_folder" --port "$port" --username postgres \
    <<<"CREATE ROLE chaise LOGIN PASSWORD '$password'; CREATE DATABASE chaise OWNER chaise;"
  # shellcheck disable=SC2034 # The caller reads it.
  POSTGRES_URL=postgres://chaise:$password@127.0.0.1:$port/chaise
}

# Ends the instance, if there is one, and removes its data.
stop_postgres() {
  [[ -n $postgres_folder ]] || return 0
  in_postgres_folder pg_ctl stop --pgdata=data --mode=immediate &>/dev/null || true
  rm -rf "$postgres_folder"
  postgres_folder=
}
