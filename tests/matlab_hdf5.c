/* For test_files.py: writes MATLAB files of version 7.3, which SciPy cannot. Both hold [2 -1; -1 0]. */
#if defined(RSANE_HAVE_MATIO)
#include <matio.h>

enum { UNSUPPORTED = 77 };

static int Write(const char path[], matvar_t *variable)
{
  mat_t    *file = Mat_CreateVer(path, NULL, MAT_FT_MAT73);
  const int status = file ? Mat_VarWrite(file, variable, MAT_COMPRESSION_ZLIB) || Mat_Close(file) : UNSUPPORTED;

  Mat_VarFree(variable);
  return status;
}

int main(void)
{
  size_t       square[] = {2, 2}, one[] = {1, 1};
  mat_uint32_t rows[] = {0, 1, 0}, pointers[] = {0, 2, 3};
  double       values[] = {2, -1, -1, 0};
  mat_sparse_t sparse = {.nzmax = 3, .ir = rows, .nir = 3, .jc = pointers, .njc = 3, .ndata = 3, .data = values};
  matvar_t    *fields[] = {Mat_VarCreate("A", MAT_C_SPARSE, MAT_T_DOUBLE, 2, square, &sparse, 0), NULL};

  const int status = Write("struct.mat", Mat_VarCreate("Problem", MAT_C_STRUCT, MAT_T_STRUCT, 2, one, fields, 0));
  return status ? status : Write("dense.mat", Mat_VarCreate("K", MAT_C_DOUBLE, MAT_T_DOUBLE, 2, square, values, 0));
}
#else
int main(void)
{
  return 1;
}
#endif
