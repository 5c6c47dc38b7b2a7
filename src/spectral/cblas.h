/* Include this in place of <cblas.h>. The dynamic linker gives a CBLAS name to the first library that has it,
 * and in a program that links -lgslcblas that is GSL's plain loops, which are five times slower. So our calls
 * go through a table, which sk_blas_init fills from OpenBLAS itself. A function that is new to the project
 * needs its name in both lists. */
#ifndef SK_SPECTRAL_CBLAS_H
#define SK_SPECTRAL_CBLAS_H

#include <cblas.h>

// clang-format off
#define SK_CBLAS_FUNCTIONS(X) \
    X(daxpy) X(ddot) X(dgemm) X(dgemv) X(dnrm2) X(dscal) X(dswap) X(dsyrk) X(dtrsm) X(dznrm2) X(idamax) \
    X(izamax) X(zaxpy) X(zdscal) X(zgemm) X(zgemv) X(ztrsv)
// clang-format on

#define SK_CBLAS_FIELD(name) __typeof__(cblas_##name) *(name);
extern struct sk_cblas { SK_CBLAS_FUNCTIONS(SK_CBLAS_FIELD) } sk_cblas;

#define cblas_daxpy(...) sk_cblas.daxpy(__VA_ARGS__)
#define cblas_ddot(...) sk_cblas.ddot(__VA_ARGS__)
#define cblas_dgemm(...) sk_cblas.dgemm(__VA_ARGS__)
#define cblas_dgemv(...) sk_cblas.dgemv(__VA_ARGS__)
#define cblas_dnrm2(...) sk_cblas.dnrm2(__VA_ARGS__)
#define cblas_dscal(...) sk_cblas.dscal(__VA_ARGS__)
#define cblas_dswap(...) sk_cblas.dswap(__VA_ARGS__)
#define cblas_dsyrk(...) sk_cblas.dsyrk(__VA_ARGS__)
#define cblas_dtrsm(...) sk_cblas.dtrsm(__VA_ARGS__)
#define cblas_dznrm2(...) sk_cblas.dznrm2(__VA_ARGS__)
#define cblas_idamax(...) sk_cblas.idamax(__VA_ARGS__)
#define cblas_izamax(...) sk_cblas.izamax(__VA_ARGS__)
#define cblas_zaxpy(...) sk_cblas.zaxpy(__VA_ARGS__)
#define cblas_zdscal(...) sk_cblas.zdscal(__VA_ARGS__)
#define cblas_zgemm(...) sk_cblas.zgemm(__VA_ARGS__)
#define cblas_zgemv(...) sk_cblas.zgemv(__VA_ARGS__)
#define cblas_ztrsv(...) sk_cblas.ztrsv(__VA_ARGS__)

#endif
