#!/bin/sh
# Check the C kernels without Python: natively under ASan and UBSan, and for aarch64 (NEON) under emulation.
# Needs Debian's gcc, gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user.
set -eu
cd "$(dirname "$0")"

for tool in "${CC:=cc}" aarch64-linux-gnu-gcc qemu-aarch64; do
    command -v "$tool" >/dev/null || {
        echo "$tool is missing; install gcc, gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user" >&2
        exit 1
    }
done

out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT

# The floating-point flags are those of setup.py. MSVC has no variable-length arrays.
build() {
    "$@" -std=c11 -Wall -Wextra -Wshadow -Wvla -Wpedantic -Werror \
        -ffp-contract=off -fno-math-errno -fno-trapping-math selftest/main.c ./*.c isa/*.c -lm
}

build "$CC" -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -o "$out/sanitized"
build aarch64-linux-gnu-gcc -O3 -static -o "$out/aarch64"
"$out/sanitized" >"$out/native.txt"
qemu-aarch64 "$out/aarch64" >"$out/aarch64.txt"
sed 's/^/sanitized: /' "$out/native.txt"
sed 's/^/emulated aarch64: /' "$out/aarch64.txt"

grep -q '^neon passed' "$out/aarch64.txt" || { echo "the NEON kernels did not run" >&2; exit 1; }
if [ "$(sed 's/.* digest //' "$out"/*.txt | sort -u | wc -l)" -ne 1 ]; then
    echo "the instruction sets do not give the same bits" >&2
    exit 1
fi
