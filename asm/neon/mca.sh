#!/usr/bin/env bash
# Prints llvm-mca's verdict on the first inner loop of each NEON kernel.
# A loop stalls if its cycles are well above its throughput bound.
set -euo pipefail
cpu=${1:-neoverse-n2}
binary=$(mktemp)
trap 'rm -f "$binary"' EXIT
GOARCH=arm64 go test -c -o "$binary" ./kernels

# The lines from the target of the first backward branch to that branch.
first_loop='
	$1 ~ /:$/ { at[$1] = NR; text[NR] = $0; sub(/^[^\t]*\t/, "", text[NR]); sub(/0x[0-9a-f]+ <.*/, "0", text[NR]) }
	$2 ~ /^b\./ && !done && (substr($3, 3) ":") in at { for (k = at[substr($3, 3) ":"]; k <= NR; k++) print text[k]; done = 1 }'
summary='/^Total Cycles/ { cycles = $3 / 100 } /^Block RThroughput/ { printf "%-22s %6.1f %6.1f\n", name, cycles, $3 }'

printf '%-22s %6s %6s\n' "$cpu" cycles bound
symbols=$(go tool nm "$binary" | awk '/anita.*F(32|64)\.abi0$/ { print $3 }')
for symbol in $symbols; do
	name=${symbol%.abi0}
	llvm-objdump --no-show-raw-insn --disassemble-symbols="$symbol" "$binary" | awk "$first_loop" |
		llvm-mca -mtriple=aarch64 -mcpu="$cpu" | awk -v name="${name##*.}" "$summary"
done
