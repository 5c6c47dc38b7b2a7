/* The formats whose libraries were missing when skoop was built. */
#include "io/format.h"
#include "io/library.h"

#define REFUSE(cx, packages)                                                                                 \
    sk_fail(cx, SK_IO,                                                                                       \
            "this skoop was built without the library for this format; install " packages                    \
            ", and build it again")

#define READER(name, packages)                                                                               \
    sk_status name(sk_reading *r) {                                                                          \
        return REFUSE(r->arena->cx, packages);                                                               \
    }

#define WRITER(name, packages)                                                                               \
    sk_status name(const sk_writing *w, const char *path) {                                                  \
        (void)path;                                                                                          \
        return REFUSE(w->arena->cx, packages);                                                               \
    }

#ifdef SK_npz_LACKS
READER(sk_read_npz, SK_npz_LACKS)
WRITER(sk_write_npz, SK_npz_LACKS)
#endif

#ifdef SK_xlsx_LACKS
READER(sk_read_xlsx, SK_xlsx_LACKS)
#endif

#ifdef SK_hdf5_LACKS
READER(sk_read_hdf5, SK_hdf5_LACKS)
READER(sk_hdf5_tell_format, SK_hdf5_LACKS)
WRITER(sk_write_hdf5, SK_hdf5_LACKS)
#endif

#ifdef SK_netcdf_LACKS
READER(sk_read_netcdf, SK_netcdf_LACKS)
#endif

#ifdef SK_mat_LACKS
READER(sk_read_mat, SK_mat_LACKS)
WRITER(sk_write_mat, SK_mat_LACKS)
#endif

#ifdef SK_sbml_LACKS
READER(sk_read_sbml, SK_sbml_LACKS)
#endif
