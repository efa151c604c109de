# Writes the Fortran module from the public headers: awk -f generate.awk HEADER...
# Each C function becomes a subroutine with the same arguments and then ierr. One with an argument that argument() below
# does not know is left out, and a comment in the output says so.

BEGIN {
  split("Mat Vec IS DM PC KSP MatNullSpace PetscViewer", names, " ")
  for (i in names) object[names[i]] = 1
  number["PetscInt"] = "integer(c_petscint)"
  number["PetscInt64"] = "integer(c_int64_t)"
  number["PetscReal"] = number["PetscScalar"] = "real(c_double)"
  BREAK = " &\n        "
}

/^#define [A-Z_]*RSANE[A-Z_0-9]* ("[^"]*"|[0-9]+)/ {
  declare($2, "  " ($3 ~ /^"/ ? "character(*)" : "integer") ", parameter :: " $2 " = " $3 "\n")
}
!/^#/ { source = source " " $0 }

function declare(name, text) {
  declarations = declarations "  public :: " name "\n" text
}

function without_comments(text,    start, kept) {
  while ((start = index(text, "/*"))) {
    kept = kept substr(text, 1, start - 1)
    text = substr(text, start + 2)
    text = substr(text, index(text, "*/") + 2)
  }
  return kept text
}

function enumeration(statement,    parts, members, count, i, text, name) {
  split(statement, parts, / ?[{}] ?/)
  number[parts[3]] = "integer(c_int)"
  count = split(parts[2], members, / ?, ?/)
  for (i = 1; i <= count; i++) {
    name = members[i]
    sub(/ .*/, "", name)
    if (name == "") continue
    declare(name, "")
    text = text "    enumerator :: " members[i] "\n"
  }
  declarations = declarations "  enum, bind(C)\n" text "  end enum\n"
}

# Splits a prototype into NAME, and for each of its COUNT arguments a TYPE, a FORM ("", "*", "[]" or "*[]") and an ARG.
function parse(statement,    parts, list, words, i, used) {
  split(statement, parts, /[()]/)
  NAME = words[split(parts[1], words, " ")]
  COUNT = parts[2] == "void" ? 0 : split(parts[2], list, / ?, ?/)
  used["ierr"] = used["len"] = used["closure"] = 1
  for (i = 1; i <= COUNT; i++) {
    CONST[i] = sub(/^ ?const /, "", list[i])
    FORM[i] = (list[i] ~ /\*\*/ ? "*[]" : list[i] ~ /\*/ ? "*" : "") (list[i] ~ /\[/ ? "[]" : "")
    gsub(/\*|\[[^]]*\]/, " ", list[i])
    split(list[i], words, " ")
    TYPE[i] = words[1]
    for (ARG[i] = words[2]; tolower(ARG[i]) in used;) ARG[i] = ARG[i] "_" # Fortran ignores case
    used[tolower(ARG[i])] = 1
  }
}

function append(list, item) {
  return list (list == "" ? "" : "," BREAK) item
}

# Adds an argument: its declaration in Fortran and in C's interface, and the expression that passes it.
function pass(name, fortran, c, actual) {
  if (fortran != "") {
    DUMMIES = append(DUMMIES, name)
    DECLARED = DECLARED "    " fortran "\n"
  }
  C_DUMMIES = append(C_DUMMIES, name)
  C_DECLARED = C_DECLARED "        " c "\n"
  ACTUALS = append(ACTUALS, actual)
  return 1
}

# Adds an output that C writes to a local variable, which a statement then converts.
function convert(name, fortran, c, statement) {
  LOCALS = LOCALS "    " c " :: " name "_c\n"
  AFTER = AFTER "    " statement "\n"
  return pass(name, fortran, c " :: " name, name "_c")
}

# Adds argument i, or returns 0 if it is of no known kind.
function argument(i,    t, form, x) {
  t = TYPE[i]; form = FORM[i]; x = ARG[i]
  if (t in number && form == "") return pass(x, number[t] ", intent(in) :: " x, number[t] ", value :: " x, x)
  if (t in number && form == "*" && !CONST[i]) return pass(x, number[t] ", intent(out) :: " x, number[t] " :: " x, x)
  if (t in number && form == "[]")
    return pass(x, number[t] ", intent(" (CONST[i] ? "in" : "inout") ") :: " x "(*)", number[t] " :: " x "(*)", x)
  if (t == "PetscReal" && form == "*[]" && TYPE[i - 1] FORM[i - 1] == "PetscInt*")
    return convert(x, number[t] ", allocatable, intent(out) :: " x "(:)", "type(c_ptr)",
                   "call f_reals(" x "_c, " ARG[i - 1] ", " x ")")
  if (t == "PetscBool" && form == "")
    return pass(x, "logical(f_petscbool), intent(in) :: " x, "integer(c_petscbool), value :: " x, "c_logical(" x ")")
  if (t == "PetscBool" && form == "*")
    return convert(x, "logical(f_petscbool), intent(out) :: " x, "integer(c_petscbool)", x " = " x "_c /= 0")
  if (t == "MPI_Comm" && form == "")
    return pass(x, "integer, intent(in) :: " x, "integer(c_intptr_t), value :: " x, "c_comm(" x ")")
  if (t in object && form == "")
    return pass(x, "type(t" t "), intent(in) :: " x, "integer(c_intptr_t), value :: " x,
                (t == "PetscViewer" ? "c_viewer(" : "c_object(") x "%v)")
  if (t in object && form == "*") return pass(x, "type(t" t "), intent(inout) :: " x, "integer(c_intptr_t) :: " x, x "%v")
  if (t in object && form == "[]")
    return pass(x, "type(t" t "), intent(" (CONST[i] ? "in" : "inout") ") :: " x "(:)",
                "integer(c_intptr_t) :: " x "(*)", x "%v")
  if ((t == "char" && form == "[]" && CONST[i]) || (t in string && form == "")) {
    LOCALS = LOCALS "    character(len(" x ") + 1), target :: " x "_c\n"
    return pass(x, "character(*), intent(in) :: " x, "type(c_ptr), value :: " x, "c_string(" x ", " x "_c)")
  }
  if ((t == "char" && form == "*[]") || (t in string && form == "*"))
    return convert(x, "character(*), intent(out) :: " x, "type(c_ptr)", "call f_string(" x "_c, " x ")")
  if (t == "RSANEContextDestroyFn") return pass(x, "", "type(c_funptr), value :: " x, "c_null_funptr")
  if (t in callback && TYPE[1] in object && TYPE[i + 1] == "void" && i < COUNT) {
    LOCALS = LOCALS "    type(c_ptr) :: " ARG[i + 1] "_c\n"
    BEFORE = BEFORE "    ierr = c_closure(c_object(" ARG[1] "%v), c_funloc(" x "), c_loc(" ARG[i + 1] "), " \
             ARG[i + 1] "_c)\n    if (ierr /= 0) return\n"
    return pass(x, "external :: " x, "type(c_funptr), value :: " x, "c_callback(c_funloc(" x "), c_funloc(call_" t "))")
  }
  if (t == "void" && form == "*")
    return pass(x, "type(*), dimension(..), target :: " x, "type(c_ptr), value :: " x,
                TYPE[i - 1] in callback ? x "_c" : "c_loc(" x ")")
  return 0
}

function subroutine(    i) {
  DUMMIES = DECLARED = C_DUMMIES = C_DECLARED = ACTUALS = LOCALS = BEFORE = AFTER = ""
  for (i = 1; i <= COUNT; i++)
    if (!argument(i)) {
      declarations = declarations "  ! left out: " NAME "\n"
      return
    }
  declare(NAME, "")
  procedures = procedures "\n  subroutine " NAME "(" BREAK append(DUMMIES, "ierr") ")\n" DECLARED \
    "    integer(c_int), intent(out) :: ierr\n" LOCALS \
    "    interface\n      integer(c_int) function c_function(" BREAK C_DUMMIES ")" BREAK "bind(C, name='" NAME "')\n" \
    "        import\n" C_DECLARED "      end function\n    end interface\n" \
    BEFORE "    ierr = c_function(" BREAK ACTUALS ")\n" (AFTER == "" ? "" : "    if (ierr /= 0) return\n" AFTER) \
    "  end subroutine\n"
}

# The C callback that calls a Fortran one. What C passes by value goes on by reference, and a pointer as it is.
function caller(    i, x, type, dummies, by_value, by_reference) {
  if (COUNT < 2 || TYPE[COUNT] != "void") return
  for (i = 1; i < COUNT; i++) {
    x = ARG[i]
    if (!(TYPE[i] in number || TYPE[i] in object) || FORM[i] == "*[]") return
    type = FORM[i] != "" ? "type(c_ptr)" : TYPE[i] in object ? "integer(c_intptr_t)" : number[TYPE[i]]
    dummies = append(dummies, x)
    by_value = by_value "    " type ", value :: " x "\n"
    by_reference = by_reference "        " type (FORM[i] == "" ? "" : ", value") " :: " x "\n"
  }
  callback[NAME] = 1
  procedures = procedures "\n  recursive function call_" NAME "(" BREAK append(dummies, "c_ctx") ")" BREAK \
    "result(ierr) bind(C, name='')\n" by_value "    type(closure), intent(in) :: c_ctx\n    integer(c_int) :: ierr\n" \
    "    abstract interface\n      subroutine f_interface(" BREAK append(dummies, "c_ctx, ierr") ") bind(C)\n" \
    "        import\n" by_reference "        type(c_ptr), value :: c_ctx\n        integer(c_int) :: ierr\n" \
    "      end subroutine\n    end interface\n    procedure(f_interface), pointer :: f_procedure\n" \
    "    call c_f_procpointer(c_ctx%procedure, f_procedure)\n    ierr = 0\n" \
    "    call f_procedure(" BREAK append(dummies, "c_ctx%ctx, ierr") ")\n  end function\n"
}

END {
  source = without_comments(source)
  gsub(/[ \t]+/, " ", source)
  count = split(source, statements, / ?; ?/)
  for (s = 1; s <= count; s++) {
    statement = statements[s]
    sub(/^ /, "", statement)
    name = statement
    sub(/.*\*/, "", name)
    if (statement ~ /^typedef enum/) enumeration(statement)
    else if (statement ~ /^typedef const char \*/) string[name] = 1
    else if (statement ~ /^typedef struct _p_/) {
      object[name] = 1
      declare("t" name, "  type :: t" name "\n    integer(c_intptr_t) :: v = 0\n  end type\n")
    } else if (statement ~ /^(typedef|RSANE_EXTERN) PetscErrorCode [A-Za-z]+\(/) {
      parse(statement)
      if (statement ~ /^typedef/) caller()
      else subroutine()
    }
  }
  print "! Generated from the headers by generate.awk.\nmodule rsane\n  use rsane_support\n  implicit none\n  private\n"
  print declarations "\ncontains\n" procedures "end module"
}
