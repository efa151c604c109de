# Installation, the pkg-config files and the tarball.

bindir     = $(prefix)/bin
libdir     = $(prefix)/lib
includedir = $(prefix)/include
mandir     = $(prefix)/share/man
HEADERS   := $(call find,include,*.h)
PACKAGE   := rsane-$(VERSION)

.PHONY: install uninstall dist
install: all
	install -d $(foreach d,bindir libdir includedir,'$(DESTDIR)$($(d))') '$(DESTDIR)$(libdir)/pkgconfig' \
	  '$(DESTDIR)$(includedir)/rsane' '$(DESTDIR)$(mandir)/man1'
	install $(PROGRAM) '$(DESTDIR)$(bindir)'
	install $(SHARED).$(VERSION) $(PLUGIN) '$(DESTDIR)$(libdir)'
	ln -sf librsane.so.$(VERSION) '$(DESTDIR)$(libdir)/$(SONAME)'
	ln -sf $(SONAME) '$(DESTDIR)$(libdir)/librsane.so'
	install -m 644 $(STATIC) '$(DESTDIR)$(libdir)'
	install -m 644 include/*.h '$(DESTDIR)$(includedir)'
	install -m 644 include/rsane/*.h '$(DESTDIR)$(includedir)/rsane'
	install runs/resume.sh '$(DESTDIR)$(bindir)/rsane-resume'
	install -D -t '$(DESTDIR)$(prefix)/share/rsane' runs/slurm.sh runs/pbs.sh
	install -m 644 docs/rsane.1 '$(DESTDIR)$(mandir)/man1'
	@$(call pkg_config,$(prefix),$(libdir),$(includedir),$(pythondir),$(fmoddir)) | \
	  install -m 644 /dev/stdin '$(DESTDIR)$(libdir)/pkgconfig/rsane.pc'

# Prints rsane.pc for a prefix, libdir, includedir, pythondir and fmoddir. PETSc's flags are spelled out, because
# "Requires: PETSc" could find another PETSc than the one we were built on.
pkg_config = printf '%s\n' 'prefix=$(1)' 'libdir=$(2)' 'includedir=$(3)' 'pythondir=$(4)' \
  'ccompiler=$(CC)' 'cxxcompiler=$(CXX)' $(if $(FORTRAN_LIBRARY),'fcompiler=$(FC)' 'fmoddir=$(5)') \
  $(if $(PLUGIN),'plugin=$${libdir}/librsane_eps.so') '' \
  'Name: rsane' 'Description: Zeros of tangent vector fields on Riemannian manifolds, on PETSc' 'Version: $(VERSION)' \
  'Cflags: -I$${includedir} $(if $(FORTRAN_LIBRARY),-I$${fmoddir}) $(subst -isystem ,-I,$(PETSC_CFLAGS)) $(SANITIZERS)' \
  'Libs: -L$${libdir} -Wl,-rpath,$${libdir} $(if $(FORTRAN_LIBRARY),-lrsane_fortran) -lrsane $(PETSC_LIBS) -lm $(SANITIZERS)' \
  'Libs.private: $(OTHER_LIBS)'

# This one describes the tree itself, for those who do not install.
all: $(OUT)lib/pkgconfig/rsane.pc
$(OUT)lib/pkgconfig/rsane.pc: $(BUILD)/config.mk install.mk include/rsane/base.h
	$(call show,PC) $(call pkg_config,$(abspath $(OUT).),$${prefix}/lib,$(CURDIR)/include,$${libdir}/python,$${libdir}/fortran) >$@

uninstall:
	rm -f '$(DESTDIR)$(bindir)/rsane' '$(DESTDIR)$(mandir)/man1/rsane.1' \
	  $(patsubst include/%,'$(DESTDIR)$(includedir)/%',$(HEADERS)) \
	  $(patsubst %,'$(DESTDIR)$(libdir)/%',librsane.a librsane.so $(SONAME) librsane.so.$(VERSION) librsane_eps.so \
	    pkgconfig/rsane.pc)
	rm -f '$(DESTDIR)$(bindir)/rsane-resume' $(patsubst %,'$(DESTDIR)$(prefix)/share/rsane/%.sh',slurm pbs)
	! [ -d '$(DESTDIR)$(includedir)/rsane' ] || rmdir '$(DESTDIR)$(includedir)/rsane'

TARBALL ?= $(PACKAGE).tar.gz
dist:
	tar -czf '$(TARBALL)' --transform 's,^,$(PACKAGE)/,' --sort=name --owner=0 --group=0 --exclude=__pycache__ \
	  configure makefile $(wildcard *.mk *.md *.ini *.toml LICENSE*) .ci .clang-format .clang-tidy .flake8 .gitignore .gitattributes \
	  docs examples fortran include python runs src tests
