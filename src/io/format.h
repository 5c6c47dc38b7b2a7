/* The table of file formats, and reading and writing through it. */
#ifndef SK_IO_FORMAT_H
#define SK_IO_FORMAT_H

#include "io/contents.h"

typedef struct {
    const char *name;
    const char *extensions; /* in lower case, separated by spaces */
    /* Adds the entries of r->file, which is open at its start. */
    sk_status (*read)(sk_reading *r);
    /* Fills the empty file at `path`. On failure it may leave anything there. NULL if it is only read. */
    sk_status (*write)(const sk_writing *w, const char *path);
} sk_format;

extern const sk_format sk_format_csv, sk_format_hdf5, sk_format_mat, sk_format_netcdf, sk_format_npy,
    sk_format_npz, sk_format_xlsx;

/* The functions of the formats whose libraries are optional. absent.c has those that a build lacks. */
sk_status sk_read_hdf5(sk_reading *r);
sk_status sk_read_mat(sk_reading *r);
sk_status sk_read_netcdf(sk_reading *r);
sk_status sk_read_npz(sk_reading *r);
sk_status sk_read_sbml(sk_reading *r);
sk_status sk_read_xlsx(sk_reading *r);
sk_status sk_write_hdf5(const sk_writing *w, const char *path);
sk_status sk_write_mat(const sk_writing *w, const char *path);
sk_status sk_write_npz(const sk_writing *w, const char *path);

/* A first look at any file: one entry, named for the format that its content shows. If that is text, the
 * entry holds its lines up to the first that is neither empty nor starts with # or @. */
extern const sk_format sk_format_head;

/* For a file that starts as HDF5 does: adds an entry named "netcdf" if it is netCDF-4, and else "hdf5". */
sk_status sk_hdf5_tell_format(sk_reading *r);

/* An SBML model: one entry, whose strings spell a tree; see sbml/read.c. */
extern const sk_format sk_format_sbml;

typedef struct {
    const char *bytes;
    size_t size;
    const sk_format *format; /* NULL if it cannot be read */
    const char *what;        /* it is, and what to do about that */
} sk_signature;

/* What the first bytes of a file show it to be, or NULL. It leaves the file at its start. */
const sk_signature *sk_format_recognise(FILE *file);

/* All formats, then NULL. */
extern const sk_format *const sk_formats[];

/* Reads r->path, which must be a regular file. No message of either function names the path. */
sk_status sk_format_read(const sk_format *format, sk_reading *r);

/* Replaces the file at `path`, as sk_replace_file does. */
sk_status sk_format_write(const sk_format *format, const sk_writing *w, const char *path);

#endif
