# shellcheck shell=bash
# What the scripts share: paths, messages, and installing what a machine lacks.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/chaise
CLIENT_TESTS=$ROOT/crates/cli/tests/clients
VENV=$CLIENT_TESTS/.venv

CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$ROOT/target}
[[ $CARGO_TARGET_DIR == /* ]] || CARGO_TARGET_DIR=$PWD/$CARGO_TARGET_DIR
export CARGO_TARGET_DIR

# shellcheck source=scripts/lib/rocksdb.sh
source "$ROOT/scripts/lib/rocksdb.sh"

step() {
  echo "==> $*" >&2
}

fail() {
  echo "error: $*" >&2
  exit 1
}

has() {
  command -v "$1" >/dev/null
}

# Installs Debian packages, or says what to install.
install_packages() {
  (($#)) || return 0
  has apt-get || fail "install your system's equivalent of these Debian packages, then try again: $*"
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)
  if ((EUID != 0)); then
    has sudo || fail "run this as root, then try again: apt-get install $*"
    apt=(sudo "${apt[@]}")
  fi
  step "Installing $*"
  # One unreachable package source need not stop the installation.
  "${apt[@]}" update >&2 || true
  "${apt[@]}" install -y --no-install-recommends "$@" >&2 ||
    fail "run this as root, then try again: apt-get install $*"
}

# Takes COMMAND:PACKAGE pairs, and installs the packages whose commands are missing.
require_commands() {
  local pair missing=()
  for pair; do
    has "${pair%%:*}" || missing+=("${pair#*:}")
  done
  install_packages ${missing[@]+"${missing[@]}"}
}

# bindgen loads libclang to read RocksDB's headers. On macOS it comes with the compiler.
has_libclang() {
  [[ -n ${LIBCLANG_PATH:-} || $(uname -s) == Darwin ]] ||
    compgen -G '/usr/lib/llvm*/lib/libclang.so' >/dev/null ||
    compgen -G '/usr/lib*/libclang.so*' >/dev/null
}

# After this, `cargo` in $ROOT can build the workspace.
prepare_build() {
  has cargo || PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
  has cargo || fail "install Rust (https://rustup.rs), then try again"
  require_commands cc:gcc "${CXX:-c++}:g++" ar:binutils
  has_libclang || install_packages libclang-dev
  use_cached_rocksdb
}

# Leaves the server in $CARGO_TARGET_DIR/release/chaise.
build_server() {
  prepare_build
  step "Building Chaise"
  (cd "$ROOT" && cargo build --release --locked --workspace)
}

# After this, $CHAISE_BINARY is a server: the one that it named, or else a new build.
prepare_binary() {
  if [[ -z ${CHAISE_BINARY:-} ]]; then
    build_server
    CHAISE_BINARY=$CARGO_TARGET_DIR/release/chaise
  fi
  [[ $CHAISE_BINARY == /* ]] || CHAISE_BINARY=$PWD/$CHAISE_BINARY
  [[ -f $CHAISE_BINARY && -x $CHAISE_BINARY ]] || fail "there is no server at $CHAISE_BINARY"
}

# After this, the client tests and their linter can run.
prepare_client_tests() {
  require_commands node:nodejs npm:npm curl:curl
  [[ -n ${CHAISE_BROWSER:-} ]] || require_commands chromium:chromium
  local installed=$CLIENT_TESTS/node_modules/.installed-lock.json
  if ! cmp -s "$CLIENT_TESTS/package-lock.json" "$installed"; then
    step "Installing the clients that the tests use"
    (cd "$CLIENT_TESTS" && npm ci --include=dev)
    cp "$CLIENT_TESTS/package-lock.json" "$installed"
  fi
}

# After this, $VENV/bin has the Python clients, pytest, ruff and mypy.
prepare_python_tests() {
  require_commands python3:python3
  local requirements=$CLIENT_TESTS/requirements.txt installed=$VENV/installed.txt
  if ! cmp -s "$requirements" "$installed"; then
    step "Installing the Python clients that the tests use"
    python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
    python3 -m venv --clear "$VENV"
    "$VENV/bin/python" -m pip install --quiet --disable-pip-version-check -r "$requirements"
    cp "$requirements" "$installed"
  fi
}
