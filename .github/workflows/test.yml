name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, backend: avx }
          - { runner: ubuntu-24.04-arm, backend: neon }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-go@v7
        with:
          go-version: "1.26.x"
          check-latest: true
      - name: Generated files are current
        run: make generate && git add --intent-to-add . && git diff --exit-code
      - name: What the recipes need
        run: sudo apt-get update && sudo apt-get install -y --no-install-recommends python3-sklearn python3-pandas liblinear-tools
      - name: Tests
        run: make test
        env:
          ANITA_EXPECT_BACKEND: ${{ matrix.backend }}
      - name: Tests without assembly
        run: GOFLAGS=-tags=purego make test
      - name: Tests with the race detector # no -short, which would leave out the fallback's pointers
        run: GOFLAGS=-race make test
      - name: The MPI build
        run: |
          sudo apt-get install -y --no-install-recommends libopenmpi-dev pkg-config
          go vet -tags mpi ./cmd/... && go build -tags mpi ./cmd/anita
      - name: Assembly against the fallback
        run: make bench
