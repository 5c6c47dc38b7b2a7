/* MATLAB's .mat, versions 4, 5 to 7, and 7.3: what reading and writing share. */
#ifndef SK_IO_MAT_MAT_H
#define SK_IO_MAT_MAT_H

#include <matio.h>

#include "io/format.h"
#include "io/library.h"

// clang-format off
#define SK_MATIO_FUNCTIONS(X)                                                                                \
    X(Mat_LogInitFunc) X(Mat_Open) X(Mat_CreateVer) X(Mat_Close) X(Mat_VarReadNextInfo)                      \
    X(Mat_VarReadDataAll) X(Mat_VarFree) X(Mat_VarCreate) X(Mat_VarWrite) X(Mat_VarGetNumberOfFields)        \
    X(Mat_VarGetStructFieldnames) X(Mat_VarGetStructFieldByIndex)
// clang-format on

typedef struct {
    SK_MATIO_FUNCTIONS(SK_LIBRARY_FIELD)
} sk_matio;

enum { SK_MAT_NAME = 63, SK_MAT_HEADER = 128 };

/* Structures are opened this deep, and their fields named "name.field". */
enum { SK_MAT_DEPTH = 8, SK_MAT_JOINED_NAME = (SK_MAT_NAME + 1) * (SK_MAT_DEPTH + 1) };

/* The variables of a file of version 5, in their order. matio does not give the name of an object. */
typedef struct {
    enum { SK_MAT_OTHER, SK_MAT_5, SK_MAT_7_3 } version;
    struct sk_mat_variable {
        bool is_object;
        bool is_subsystem;          /* it holds the insides of the objects */
        char name[SK_MAT_NAME + 1]; /* of an object */
    } * variables;
    size_t count, capacity;
} sk_mat_index;

/* Loads matio, and forgets its last complaint. */
sk_status sk_matio_load(sk_context *cx, sk_matio *lib);

/* The first error that matio has logged on this thread since then, or "". */
const char *sk_matio_complaint(void);
void sk_matio_forget(void);

/* Fails if a file of version 5 is cut short, fails a checksum or unpacks to too much. matio notices none of
 * these: it gives zeros, fewer variables or other numbers. */
sk_status sk_mat_verify(const sk_reading *r, sk_mat_index *index);

/* Adds a variable whose data have been read, or says why it cannot be used. A structure is not opened. */
sk_status sk_mat_add(sk_reading *r, const matvar_t *v, const char *name);

sk_status sk_mat_read_hdf5(sk_reading *r);

#endif
