# Builds rsane with GNU make. `make help` lists the targets; ./configure --help lists the settings.

BUILD    ?= build
MATRICES ?= ../shared/data

# The default build puts its products at the top of the tree. Any other keeps them to itself.
OUT := $(if $(filter build,$(BUILD)),,$(BUILD)/)

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SUFFIXES:

ifneq ($(filter-out help clean distclean dist format,$(or $(MAKECMDGOALS),all)),)
include $(BUILD)/config.mk
endif

# make runs this rule by itself when the configuration is missing or old, and then starts again.
$(BUILD)/config.mk: configure
	./configure --build-dir=$(BUILD) $(if $(wildcard $@),$(CONFIGURE_ARGS),$(if $(filter demo check,$(MAKECMDGOALS)),--install-deps))

version_part = $(shell sed -n 's/^.define RSANE_VERSION_$(1) //p' include/rsane/base.h)
MAJOR   := $(call version_part,MAJOR)
MINOR   := $(call version_part,MINOR)
VERSION := $(MAJOR).$(MINOR).$(call version_part,PATCH)
SONAME  := librsane.so.$(MAJOR)

# Sources

find    = $(sort $(if $(wildcard $(1)),$(shell find $(wildcard $(1)) -name '$(2)')))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

HAVE_SLEPC := $(filter slepc,$(FEATURES))
C_FILES    := $(call find,src python fortran tests examples runs,*.c)
LEFT_OUT   := $(if $(X86_64),,%_avx2.c %_avx512.c)
LEFT_OUT   += $(if $(HAVE_SLEPC),,src/slepc/% $(shell grep -l '^.include <slepc' $(C_FILES)))
SOURCES    := $(filter-out $(LEFT_OUT),$(C_FILES))

LIBRARY_SOURCES := $(filter-out src/app/% src/slepc/%,$(filter src/%,$(SOURCES)))
PROGRAM_SOURCES := $(filter src/app/% src/slepc/check%,$(SOURCES))
PLUGIN_SOURCES  := $(filter src/slepc/eps%,$(SOURCES))

PROGRAM    := $(OUT)rsane
STATIC     := $(OUT)lib/librsane.a
SHARED     := $(OUT)lib/librsane.so
PLUGIN     := $(if $(PLUGIN_SOURCES),$(OUT)lib/librsane_eps.so)
TESTS      := $(patsubst %.c,$(BUILD)/%,$(filter $(wildcard tests/*.c),$(SOURCES)))
EXAMPLES   := $(patsubst %.c,$(BUILD)/%,$(filter examples/%,$(SOURCES)))
BENCHMARKS := $(patsubst runs/%.c,$(BUILD)/%,$(filter runs/bench/%,$(SOURCES)))

# Flags

WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
INCLUDES  = -Iinclude -Isrc $(PETSC_CFLAGS) $(SLEPC_CFLAGS) $(OTHER_CFLAGS) $(CPPFLAGS)
LIBS      = $(PETSC_LIBS) $(OTHER_LIBS)
LINK      = $(CC) $(CFLAGS) $(SANITIZERS) $(LDFLAGS)

# Only these files use wider instructions, and the library calls them once it has asked the processor.
isa = $(if $(filter %_avx2.c,$(1)),-mavx2 -mfma) \
      $(if $(filter %_avx512.c,$(1)),-mavx512f -mavx512vl -mavx512dq -mavx512bw -mfma)
compile_flags = -std=gnu11 $(INCLUDES) $(WARNINGS) $(TUNING) $(call isa,$(1))

# V=1 shows the commands, and make -s shows nothing.
SILENT := $(findstring s,$(firstword -$(MAKEFLAGS)))
show    = $(if $(V)$(SILENT),,@printf '  %-5s %s\n' $(1) $@;) mkdir -p $(@D);

# Products

.PHONY: all tests examples benchmarks
all: $(if $(PROGRAM_SOURCES),$(PROGRAM)) $(STATIC) $(SHARED) $(PLUGIN)
tests: all $(TESTS)
examples: $(EXAMPLES)
benchmarks: all $(BENCHMARKS)

# A test's own code takes longer to optimize than to run.
$(BUILD)/obj/%.o: %.c $(BUILD)/config.mk makefile
	$(call show,CC) $(CC) $(call compile_flags,$<) $(if $(filter tests/%,$<),,$(WERROR)) -fPIC -fvisibility=hidden \
	  $(CFLAGS) $(if $(filter tests/%,$<),-O1) $(SANITIZERS) -MMD -MP -c $< -o $@

# The archive is made afresh and by appending, because sources in different folders share names.
$(STATIC): $(call objects,$(LIBRARY_SOURCES))
	$(call show,AR) rm -f $@ && $(AR) qcs $@ $^

$(SHARED).$(VERSION): $(call objects,$(LIBRARY_SOURCES))
	$(call show,LINK) $(LINK) -shared -Wl,-soname,$(SONAME) -o $@ $^ $(LIBS)

$(SHARED): $(SHARED).$(VERSION)
	$(call show,LN) ln -sf $(<F) $(@D)/$(SONAME) && ln -sf $(SONAME) $@

$(OUT)lib/librsane_eps.so: $(call objects,$(PLUGIN_SOURCES)) $(SHARED)
	$(call show,LINK) $(LINK) -shared -Wl,-rpath,'$$ORIGIN' -o $@ $^ $(SLEPC_LIBS) $(LIBS)

# Without the flag, the linker spends most of its time reading the many libraries that PETSc itself needs.
link_program = $(call show,LINK) $(LINK) -Wl,--allow-shlib-undefined -o $@ $(filter %.o,$^) $(STATIC) $(SLEPC_LIBS) $(LIBS)

$(PROGRAM): $(call objects,$(PROGRAM_SOURCES)) $(STATIC)
	$(link_program)

$(TESTS) $(EXAMPLES): $(BUILD)/%: $(BUILD)/obj/%.o $(STATIC)
	$(link_program)

$(BUILD)/tests/check_claims: $(call objects,$(filter src/slepc/check%,$(SOURCES)))

$(BENCHMARKS): $(BUILD)/%: $(BUILD)/obj/runs/%.o $(STATIC)
	$(link_program)

-include $(patsubst %.o,%.d,$(call objects,$(SOURCES)))

include install.mk python/python.mk fortran/fortran.mk

# Running

python = RSANE_BUILD=$(BUILD) $(or $(PYTHON),$(error no Python with pytest, NumPy and SciPy was found: \
  run ./configure --install-deps, or ./configure PYTHON=...))

.PHONY: demo check bench
demo: all
	MPIEXEC='$(MPIEXEC)' runs/launch 2 $(or $(OUT),./)rsane -grid 40,41,42 -nev 3

# Most of a test's time is the start of a process, which uses one core. JOBS=1 runs the tests one at a time.
JOBS   ?= $(shell unset OMP_NUM_THREADS; nproc | awk '{print ($$1 < 8 ? $$1 : 8)}')
workers = $(if $(filter-out 1,$(JOBS)),$(shell $(python) -c 'import xdist; print("-n $(JOBS)")' 2>/dev/null))

check:
	@$(MAKE) --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS)) tests
	$(python) -m pytest $(workers) $(PYTEST_FLAGS)

bench: benchmarks
	for script in runs/bench/bench_*.py; do $(python) $$script --matrices '$(MATRICES)' || exit; done

# Style. Each file is a target of its own for clang-tidy, so that make -j shares them out.

FILES ?= $(C_FILES) $(call find,include src python tests runs,*.h) $(call find,python examples tests runs .ci,*.py) $(SCRIPTS)
SCRIPTS = $(shell grep -rIlE '^.!/(usr/)?bin/(env )?(ba)?sh' configure .ci runs tests)
TIDY   := $(addprefix tidy/,$(filter $(SOURCES),$(FILES)))
on      = $(if $(2),$(1) $(2))

.PHONY: lint lint-style format $(TIDY)
lint: lint-style $(TIDY)

lint-style:
	@$(call on,clang-format --dry-run --Werror,$(filter %.c %.h,$(FILES)))
	@$(call on,shellcheck,$(filter $(SCRIPTS),$(FILES)))
	@$(call on,$(python) -m flake8,$(filter %.py,$(FILES)))
	@$(call on,$(python) -m mypy,$(filter-out tests/%,$(filter %.py,$(FILES))))

$(TIDY): tidy/%:
	@clang-tidy --quiet $* -- $(call compile_flags,$*) -fno-caret-diagnostics \
	  $(patsubst -I%,-isystem %,$(filter -I%,$(shell $(CC) -show)))

format:
	clang-format -i $(filter %.c %.h,$(FILES))

# Housekeeping

.PHONY: clean distclean help
clean:
	rm -rf $(addprefix $(BUILD)/,obj tests examples bench) $(OUT)lib $(PROGRAM)

distclean: clean
	rm -rf $(BUILD) $(PACKAGE).tar.gz

help:
	@echo 'make              the program, the libraries, the SLEPc plug-in, and the Python and Fortran bindings'
	@echo 'make demo         solve a built-in problem on 2 ranks; a new tree first runs ./configure --install-deps'
	@echo 'make check        run the tests, likewise; PYTEST_FLAGS="-k NAME" chooses some, JOBS=N how many at once'
	@echo 'make bench        run the benchmarks on the matrices under MATRICES=DIR'
	@echo 'make install      install under the prefix, or under DESTDIR and the prefix; make uninstall undoes it'
	@echo 'make dist         pack the sources as $(TARBALL)'
	@echo 'make lint         check the style of all files, or of FILES=...; make format rewrites the C files'
	@echo 'make clean        remove the products; make distclean removes the configuration too'
	@echo 'BUILD=DIR chooses a configuration made with --build-dir=DIR. V=1 shows the commands.'

-include tests/fuzz/fuzz.mk
