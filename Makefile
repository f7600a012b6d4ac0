# ANITA_DATA is the folder of real data sets. Tests that need it skip without it.
ifdef ANITA_DATA
override ANITA_DATA := $(abspath $(ANITA_DATA))
export ANITA_DATA
endif

# The generator and the comparisons with peers are modules of their own.
MODULES = . asm bench/compare
# each runs a command in every module.
each = set -e; for module in $(MODULES); do (cd $$module && $(1)); done
# output is what a command prints. Make's own shell function would hide its failure.
output = $(or $(shell $(1)),$(error this gave nothing: $(1)))
# compare builds one of the comparisons.
compare = go build -C bench/compare -o $(CURDIR)/build/$(1) ./$(1)

# make bench takes the median of this many runs, and gives the flags in GATE to bench/gate.
RUNS = 9
PLATFORMS = linux/amd64 linux/arm64 darwin/arm64 windows/amd64
VERSION = $(call output,git describe --tags --always --dirty)
# The packages that have files for some builds only.
TAGGED = $(addprefix ./,$(sort $(dir $(call output,git grep -l '^//go:build' -- '*.go' ':!asm'))))
# A count, not a duration: Go 1.26 can report its own deadline as a failure.
FUZZTIME = 20000x

# The race has a table for each kind of data.
KINDS = few text counts clicks small tall dense l1 standardized softmax
few = $(foreach set,a9a sms-spam.gz amazon-access.gz imdb-uni.gz conll-entity.gz,$(addprefix $(set):1:rows=,50 200 1000))
tall = a9a:1 w8a:1 mushrooms:1 phishing:1 a9a:100 w8a:100
text = imdb-uni.gz:1 imdb-uni.gz:100 20ng-bi.gz:1 20ng-bi.gz:10
counts = $(addsuffix .gz:1,promoter-5k sms-spam amazon-access farm-ads conll-entity hiv-smiles criteo-raw)
# LIBLINEAR alone takes a quarter of an hour on these.
clicks = -quick -patience 60s criteo-raw.gz+log:1 criteo-raw.gz+log:0.1 clicks=200000:1 clicks=1000000:1
dense = madelon.gz:1 arcene.gz:1 skin.gz:1 credit-raw.gz:1 covtype-20k.gz:1
small = rcv1-piece.gz:1 dexter-train.gz:1
l1 = $(addsuffix :l1,a9a:1 w8a:1 phishing:0.1 sofia-demo.train:1 imdb-uni.gz:1 imdb-uni.gz:10 20ng-bi.gz:10 \
	sms-spam.gz:100 amazon-access.gz:10)
standardized = credit-raw.gz:1:l1:standardized credit-raw.gz:0.01:l1:standardized
softmax = $(addsuffix :1:softmax,dna.scale letter.multiclass.gz sector.multiclass.gz)
STREAMS = a9a phishing $(addsuffix .gz,amazon-access criteo-raw conll-entity imdb-uni 20ng-bi farm-ads hiv-smiles sms-spam \
	credit-raw covtype-20k)
# On one core, no side pays for waking an idle one.
PINNED = $(if $(shell command -v taskset),taskset -c 0)
MATRICES = $(if $(ANITA_DATA),$(addprefix $(ANITA_DATA)/,a9a w8a imdb-uni.gz 20ng-bi.gz criteo-raw.gz news20.multiclass.gz))

.PHONY: test test-mpi lint tidy generate api fuzz bench race stream reading rivals paper mca dist

test:
	$(call each,go test ./...)

test-mpi:
	go test -tags mpi ./cmd/anita/...

lint:
	$(call each,go vet ./...)
	go vet -tags mpi ./cmd/...
	GOARCH=arm64 go vet $(TAGGED)
	$(call each,golangci-lint run)
	GOFLAGS=-race golangci-lint run --build-tags purego,mpi $(TAGGED)
	flake8 --max-line-length 120 bench
	mypy --strict --ignore-missing-imports --allow-any-generics --cache-dir build/mypy bench

tidy:
	$(call each,go mod tidy)

generate:
	go generate ./...

api:
	go test -run ExportedAPI . -update

fuzz:
	set -e; for file in $(call output,git grep -l '^func Fuzz' -- '*_test.go'); do \
		for target in $$(grep -o '^func Fuzz[A-Za-z]*' $$file | cut -c6-); do \
			go test ./$$(dirname $$file) -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 200x; \
		done; \
	done

# Whole runs are repeated, rather than each benchmark, to interleave the back ends.
bench: | build
	@go test -c -o build/suite.test ./bench/suite
	@for run in $$(seq $(RUNS)); do \
		build/suite.test -test.run '^$$' -test.bench . -test.benchtime 20ms || { tail build/bench.txt >&2; exit 1; }; \
	done >build/bench.txt
	@go run ./bench/gate $(GATE) <build/bench.txt

# GLUM is a Python that has glum. Without it, conda-forge's is installed under build, if micromamba is there to do so.
GLUM ?= $(if $(shell command -v micromamba),$(CURDIR)/build/glum/bin/python3)
RACE = $(PINNED) $(CURDIR)/build/race -glum '$(if $(findstring /,$(GLUM)),$(abspath $(GLUM)),$(GLUM))'

race: | build $(if $(filter $(CURDIR)/build/glum/%,$(GLUM)),build/glum)
	$(call compare,race)
ifdef PROBLEMS
	$(RACE) $(PROBLEMS)
else
	cd $(or $(ANITA_DATA),$(error set ANITA_DATA, or PROBLEMS="FILE:C ...")) \
		$(foreach kind,$(KINDS),&& echo $(kind) && $(RACE) $($(kind)))
endif

build/glum: | build
	micromamba create -q -y -p $(CURDIR)/$@ -c conda-forge glum

# VW is the command that runs Vowpal Wabbit. Without it, conda-forge's is installed under build.
stream: | build $(if $(VW),,build/vw)
	go build -o build/anita ./cmd/anita
	$(call compare,stream)
	$(PINNED) build/stream -vw '$(or $(VW),build/vw/bin/python3 -m vowpalwabbit)' build/anita \
		$(or $(FILES),$(addprefix $(or $(ANITA_DATA),$(error set ANITA_DATA, or FILES))/,$(STREAMS)))

build/vw: | build
	micromamba create -q -y -p $(CURDIR)/$@ -c conda-forge vowpalwabbit 'setuptools<80'

reading: | build
	gzip -dcf $(or $(FILE),$(ANITA_DATA)/imdb-uni.gz) >build/reading.svm
	go build -o build/anita ./cmd/anita
	$(call compare,reading)
	build/reading build/anita build/reading.svm

rivals: | build
	$(call compare,rivals)
	build/rivals $(MATRICES)

paper: | build
	$(call compare,paper)
	build/paper -out build/figures $(FILES)

mca:
	asm/neon/mca.sh

dist:
	set -e; for platform in $(PLATFORMS); do \
		name=anita-$(VERSION)-$$(echo $$platform | tr / -); \
		mkdir -p dist/$$name; \
		CGO_ENABLED=0 GOOS=$${platform%/*} GOARCH=$${platform#*/} \
			go build -trimpath -ldflags '-s -X main.version=$(VERSION)' -o dist/$$name/ ./cmd/anita; \
		cp -R LICENSE README.md docs dist/$$name; \
		tar -czf dist/$$name.tar.gz -C dist $$name; \
		rm -r dist/$$name; \
	done

build:
	mkdir -p build
