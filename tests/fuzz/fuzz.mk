# make fuzz runs each libFuzzer target under AddressSanitizer and UBSan. It needs Clang and its run-time libraries.

FUZZ_CC      ?= clang
FUZZ_SECONDS ?= 600
FUZZ_TARGETS ?= market boeing g2o gset petsc table numpy checkpoint wrapper $(if $(filter matio,$(FEATURES)),matlab)
FUZZ_FLAGS   := -O1 -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all
FUZZ_OBJECTS := $(patsubst %.c,$(BUILD)/fuzz/obj/%.o,tests/fuzz/fuzz.c $(wildcard src/io/parse/*.c))
FUZZERS      := $(addprefix $(BUILD)/fuzz/,$(FUZZ_TARGETS))

$(BUILD)/fuzz/obj/%.o: %.c $(wildcard src/io/parse/*.h) tests/fuzz/fuzz.h $(BUILD)/config.mk
	$(call show,FUZZ) $(FUZZ_CC) -std=gnu11 -Isrc $(OTHER_CFLAGS) -DRSANE_BUFFER_SIZE=320 $(FUZZ_FLAGS) -c $< -o $@

$(FUZZERS): $(BUILD)/fuzz/%: $(BUILD)/fuzz/obj/tests/fuzz/%.o $(FUZZ_OBJECTS)
	$(call show,LINK) $(FUZZ_CC) $(FUZZ_FLAGS) -o $@ $^ $(OTHER_LIBS)

.PHONY: fuzz fuzzers
fuzzers: $(FUZZERS)
fuzz: fuzzers
	PYTHONPATH=tests:runs $(python) tests/fuzz/run.py --seconds $(FUZZ_SECONDS) $(FUZZ_TARGETS)
