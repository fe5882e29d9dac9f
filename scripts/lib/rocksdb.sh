# shellcheck shell=bash
# Builds RocksDB once into the per-user cache and points cargo at it.
#
# The crate's own build script compiles 343 files one by one, and again for each target
# folder. Including the same vendored sources into a few translation units parses the
# shared headers only a few times, which is about four times faster.

readonly ROCKSDB_UNITS=6
readonly ROCKSDB_UNIT_MEMORY_KIB=$((2 * 1024 * 1024))

# Prints the version of a crate as Cargo.lock pins it.
locked_version() {
  awk -v name="name = \"$1\"" '$0 == name { getline; gsub(/version = |"/, ""); print; exit }' "$ROOT/Cargo.lock"
}

# Prints the folder into which cargo unpacked a crate.
crate_folder() {
  local folders=("${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$1-$(locked_version "$1")")
  [[ -d ${folders[0]} ]] || fail "cargo has not unpacked the sources of $1"
  echo "${folders[0]}"
}

# The defines are those of the crate's build.rs; the CPU baseline is that of .cargo/config.toml.
rocksdb_flags() {
  local flags=(-std=c++20 -O2 -fPIC -w -ffunction-sections -fdata-sections -include cstdint
    -DNDEBUG=1 -DLZ4=1 -DZSTD=1 -DHAVE_ALIGNED_NEW -DHAVE_UINT128_EXTENSION -DOS_LINUX
    -DROCKSDB_PLATFORM_POSIX -DROCKSDB_LIB_IO_POSIX -DROCKSDB_SCHED_GETCPU_PRESENT
    -DROCKSDB_AUXV_GETAUXVAL_PRESENT -DROCKSDB_FALLOCATE_PRESENT -DROCKSDB_RANGESYNC_PRESENT)
  if [[ $(uname -m) == x86_64 ]]; then
    flags+=(-msse4.2 -mpclmul)
  fi
  echo "${flags[@]}"
}

# Prints how many units to compile at once: one for each core, as far as free memory allows.
rocksdb_jobs() {
  local cores fitting
  cores=$(nproc)
  fitting=$(($(awk '/^MemAvailable:/ { kib = $2 } END { print kib + 0 }' /proc/meminfo) / ROCKSDB_UNIT_MEMORY_KIB))
  echo $((fitting < 1 ? 1 : fitting < cores ? fitting : cores))
}

build_rocksdb() {
  local archive=$1 sources work flags
  cargo fetch --locked --manifest-path "$ROOT/Cargo.toml"
  sources=$(crate_folder librocksdb-sys)
  read -ra flags <<<"$(rocksdb_flags)"
  flags+=(-I"$sources" -I"$sources/rocksdb" -I"$sources/rocksdb/include"
    -I"$sources/rocksdb/third-party/gtest-1.8.1/fused-src"
    -I"$(crate_folder lz4-sys)/liblz4/lib" -I"$(crate_folder zstd-sys)/zstd/lib")
  mkdir -p "$(dirname "$archive")"
  work=$(mktemp -d "$archive.XXXXXX")

  grep -v -e '^util/build_version.cc' -e '^$' "$sources/rocksdb_lib_sources.txt" |
    sed 's/.*/#include "&"/' >"$work/all"
  echo '#include "build_version.cc"' >>"$work/all"
  split -n "l/$ROCKSDB_UNITS" -d --additional-suffix=.cc "$work/all" "$work/part"

  step "Building RocksDB in $ROCKSDB_UNITS parts; this happens once and takes about 4 minutes on two cores"
  # shellcheck disable=SC2016 # The inner shell expands these.
  printf '%s\0' "$work"/part*.cc | xargs -0 -P "$(rocksdb_jobs)" -I{} \
    sh -c '"$@" -c "$0" -o "$0.o" && echo "    compiled $(basename "$0")" >&2' {} "${CXX:-c++}" "${flags[@]}"
  ar crs "$work/librocksdb.a" "$work"/*.o
  mv "$work/librocksdb.a" "$archive"
  rm -rf "$work"
}

# Elsewhere than on Linux, the crate builds RocksDB itself.
use_cached_rocksdb() {
  [[ $(uname -s) == Linux ]] || return 0
  local key folder
  key=$({ rocksdb_flags; "${CXX:-c++}" --version; } | sha256sum | cut -c1-12)
  folder="$CACHE/rocksdb-$(locked_version librocksdb-sys)-$key"
  [[ -f $folder/librocksdb.a ]] || build_rocksdb "$folder/librocksdb.a"
  export ROCKSDB_LIB_DIR=$folder ROCKSDB_STATIC=1
}
