# The Python package. It loads the library through ctypes, so building it takes no Python, and it serves any.

PYTHON_MODULES := $(wildcard python/rsane/*.py) python/rsane/py.typed
PYTHON_TREE    := $(OUT)lib/python
PYTHON_GLUE    := $(PYTHON_TREE)/rsane/libglue.so

.PHONY: python
all: python
python: $(PYTHON_GLUE) $(patsubst python/%,$(PYTHON_TREE)/%,$(PYTHON_MODULES))

# The package finds the library beside itself: as a link here and under a prefix, and as a copy in a wheel.
$(PYTHON_GLUE): $(call objects,python/glue.c) $(SHARED)
	$(call show,LINK) $(LINK) -shared -Wl,-rpath,'$$ORIGIN' -o $@ $^ $(PETSC_LIBS)
	@ln -sf ../../$(SONAME) $(@D)

$(PYTHON_TREE)/%: python/%
	$(call show,CP) cp $< $@

# A folder under the prefix that Python searches by itself, if there is one.
python_site = import site, sys; print(*[d for d in site.getsitepackages() + [site.getusersitepackages()] \
  if d.startswith(sys.argv[1].rstrip("/") + "/lib")][:1])
pythondir   = $(or $(shell $(or $(PYTHON),python3) -c '$(python_site)' '$(prefix)' 2>/dev/null),$(libdir)/python)

.PHONY: install-python uninstall-python
install: install-python
install-python: python
	install -d '$(DESTDIR)$(pythondir)/rsane'
	install -m 644 $(PYTHON_MODULES) $(PYTHON_GLUE) '$(DESTDIR)$(pythondir)/rsane'
	ln -sfr '$(DESTDIR)$(libdir)/$(SONAME)' '$(DESTDIR)$(pythondir)/rsane/$(SONAME)'

uninstall: uninstall-python
uninstall-python:
	rm -rf '$(DESTDIR)$(pythondir)/rsane'
