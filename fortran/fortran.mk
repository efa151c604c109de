# The Fortran module, which is generated from the headers. Its code is a static library, so C programs get none of it.

ifneq ($(filter fortran,$(FEATURES)),)
FORTRAN_TREE    := $(OUT)lib/fortran
FORTRAN_LIBRARY := $(OUT)lib/librsane_fortran.a
FORTRAN_HEADERS := $(addprefix include/,$(shell sed -n 's/^.include <\(.*\)>/\1/p' include/rsane.h))

all: $(FORTRAN_LIBRARY)

$(BUILD)/obj/fortran/rsane.f90: fortran/generate.awk $(FORTRAN_HEADERS)
	$(call show,AWK) awk -f $^ >$@

# Compilers agree on no flag for the folder of modules, but all write them where they run.
compile_fortran = $(call show,FC) mkdir -p $(FORTRAN_TREE) && cd $(FORTRAN_TREE) && \
  $(FC) $(subst -isystem ,-I,$(PETSC_CFLAGS)) -fPIC $(FFLAGS) -c '$(abspath $<)' -o '$(abspath $@)'

$(BUILD)/obj/fortran/support.o: fortran/support.F90 $(BUILD)/config.mk
	$(compile_fortran)

$(BUILD)/obj/fortran/rsane.o: $(BUILD)/obj/fortran/rsane.f90 $(BUILD)/obj/fortran/support.o
	$(compile_fortran)

$(FORTRAN_LIBRARY): $(addprefix $(BUILD)/obj/fortran/,rsane.o support.o glue.o)
	$(call show,AR) rm -f $@ && $(AR) qcs $@ $^

.PHONY: install-fortran
install: install-fortran
install-fortran: $(FORTRAN_LIBRARY)
	install -d '$(DESTDIR)$(fmoddir)' '$(DESTDIR)$(libdir)'
	install -m 644 $(FORTRAN_TREE)/*.mod '$(DESTDIR)$(fmoddir)'
	install -m 644 $< '$(DESTDIR)$(libdir)'
endif

fmoddir = $(libdir)/fortran/rsane

.PHONY: uninstall-fortran
uninstall: uninstall-fortran
uninstall-fortran:
	rm -f '$(DESTDIR)$(libdir)/librsane_fortran.a' '$(DESTDIR)$(fmoddir)'/rsane*.mod
	! [ -d '$(DESTDIR)$(fmoddir)' ] || rmdir '$(DESTDIR)$(fmoddir)'
