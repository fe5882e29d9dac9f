# shellcheck shell=bash
# Builds and runs the targets of crates/cli/fuzz on stable Rust.
#
# `cargo fuzz` would compile every library again. Here only Chaise's own crates are compiled, with
# coverage and overflow checks, against the libraries of the ordinary build.

FUZZ=$ROOT/crates/cli/fuzz
FUZZ_BUILD=$CARGO_TARGET_DIR/fuzz
FUZZ_FLAGS=(
  --edition 2024 --cap-lints allow -Cdebug-assertions
  -Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=3
  -Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table
  -Cllvm-args=-sanitizer-coverage-trace-compares
)

# Builds the libraries. CHAISE_FUZZ_LIBRARIES may name the JSON messages of an earlier build.
build_fuzz_libraries() {
  local messages=$FUZZ_BUILD/libraries.json
  mkdir -p "$FUZZ_BUILD"
  if [[ -n ${CHAISE_FUZZ_LIBRARIES:-} ]]; then
    cp "$CHAISE_FUZZ_LIBRARIES" "$messages"
  else
    (cd "$ROOT" && cargo build --release --locked --workspace --message-format json-render-diagnostics) >"$messages"
  fi
  cp "$ROOT/Cargo.lock" "$FUZZ/Cargo.lock"
  (cd "$FUZZ" && cargo metadata --format-version 1 --filter-platform host-tuple) >"$FUZZ_BUILD/metadata.json"
  (cd "$FUZZ" && cargo build --package libfuzzer-sys --target-dir "$FUZZ_BUILD" --message-format json-render-diagnostics) >>"$messages"
}

# Prints the arguments with which rustc finds the dependencies of a package, one a line.
fuzz_dependencies() {
  # Of two builds of a library, the less optimised one is for build scripts.
  jq --raw-output --arg package "$1" --arg build "$FUZZ_BUILD" --slurpfile built "$FUZZ_BUILD/libraries.json" '
    def library($id): [$built[] | select(.package_id == $id and .filenames and .target.kind != ["custom-build"])]
      | max_by(.profile.opt_level).filenames[0] // error("the workspace has not built \($id)");
    (.packages[] | select(.name == $package).id) as $id
    | .resolve.nodes[] | select(.id == $id).deps[] | select(any(.dep_kinds[]; .kind == null))
    | "--extern=\(.name)=\(if .pkg | startswith("path+") then "\($build)/lib\(.name).rlib" else library(.pkg) end)"
  ' "$FUZZ_BUILD/metadata.json"
  printf -- '-Ldependency=%s\n' "$FUZZ_BUILD" "$FUZZ_BUILD/debug/deps" "$CARGO_TARGET_DIR/release/deps"
  jq --raw-output '.linked_paths[]? | "-L\(.)"' "$FUZZ_BUILD/libraries.json"
}

# compile_instrumented PACKAGE ARGUMENT...
compile_instrumented() {
  local dependencies
  dependencies=$(fuzz_dependencies "$1")
  mapfile -t dependencies <<<"$dependencies"
  shift
  rustc "${FUZZ_FLAGS[@]}" "${dependencies[@]}" --out-dir "$FUZZ_BUILD" -Cincremental="$FUZZ_BUILD/incremental" "$@"
}

build_fuzz_crates() {
  local crate
  # Each comes after those that it uses.
  for crate in document collation storage sandbox jq indexer extract text-index mango-index cli/fuzz; do
    local package=chaise-${crate#*/}
    compile_instrumented "$package" --crate-type rlib --crate-name "${package//-/_}" "$ROOT/crates/$crate/src/lib.rs"
  done
}

build_fuzz_target() {
  compile_instrumented chaise-fuzz --extern "chaise_fuzz=$FUZZ_BUILD/libchaise_fuzz.rlib" "$FUZZ/fuzz_targets/$1.rs"
}

# A file of seeds has one on each line, with %XX for a byte that is not printable, and for %.
unpack_seeds() {
  local seed count=0
  mkdir -p "$FUZZ/corpus/$1"
  while IFS= read -r seed; do
    seed=${seed//\\/%5C}
    count=$((count + 1))
    printf %b "${seed//\%/\\x}" >"$FUZZ/corpus/$1/seed-$count"
  done <"$FUZZ/seeds/$1.txt"
}

# Prints how far the target came, or else what it found.
run_fuzz_target() {
  local log=$FUZZ_BUILD/$1.log findings=$FUZZ/artifacts/$1
  unpack_seeds "$1"
  mkdir -p "$findings"
  if ! "$FUZZ_BUILD/$1" -max_total_time="${CHAISE_FUZZ_SECONDS:-60}" -max_len=4096 -timeout=5 \
    -artifact_prefix="$findings/" "$FUZZ/corpus/$1" >"$log" 2>&1; then
    tail -n 30 "$log" >&2
    return 1
  fi
  echo "$1: $(grep -a '^Done' "$log"), $(grep -a '^#.*DONE' "$log" | grep -o 'cov: [0-9]*')"
}

# fuzz [TARGET...]
fuzz() {
  local target failed=()
  # shellcheck disable=SC2046 # The names of targets hold no spaces.
  (($#)) || set -- $(basename -s .rs "$FUZZ"/fuzz_targets/*.rs)
  prepare_build
  require_commands jq:jq
  build_fuzz_libraries
  build_fuzz_crates
  for target; do
    build_fuzz_target "$target"
    run_fuzz_target "$target" || failed+=("$target")
  done
  ((${#failed[@]} == 0)) || fail "see $FUZZ/artifacts for the inputs that broke: ${failed[*]}"
}
