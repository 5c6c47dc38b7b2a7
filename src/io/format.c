#include "io/format.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/replace.h"

const sk_format sk_format_hdf5 = {"hdf5", "h5 hdf5 hdf he5", sk_read_hdf5, sk_write_hdf5};
const sk_format sk_format_mat = {"mat", "mat", sk_read_mat, sk_write_mat};
const sk_format sk_format_netcdf = {"netcdf", "nc nc4 cdf ncdf", sk_read_netcdf, NULL};
const sk_format sk_format_npz = {"npz", "npz", sk_read_npz, sk_write_npz};
const sk_format sk_format_sbml = {"sbml", "", sk_read_sbml, NULL};
const sk_format sk_format_xlsx = {"xlsx", "xlsx xlsm", sk_read_xlsx, NULL};

const sk_format *const sk_formats[] = {
    &sk_format_csv, &sk_format_hdf5, &sk_format_mat,  &sk_format_netcdf, &sk_format_npy,
    &sk_format_npz, &sk_format_xlsx, &sk_format_head, &sk_format_sbml,   NULL};

#define BYTES(text) text, sizeof(text) - 1
#define PASS(name) "; pass format = \"" name "\""

static const sk_signature hdf5 = {BYTES("\x89HDF\r\n\x1A\n"), &sk_format_hdf5, "an HDF5 file" PASS("hdf5")};
static const sk_signature npz = {BYTES("PK\3\4"), &sk_format_npz, "a .npz file" PASS("npz")};
static const sk_signature signatures[] = {
    {BYTES("PK\3\4"), &sk_format_xlsx,
     "a zip archive or a workbook" PASS("xlsx") ", or save the sheet as CSV"},
    {BYTES("\xD0\xCF\x11\xE0"), NULL, "an old or encrypted Excel workbook; save the sheet as CSV or .xlsx"},
    {BYTES("\x1F\x8B"), &sk_format_csv, "compressed with gzip; unpack it first"},
    {BYTES("\x93NUMPY"), &sk_format_npy, "a .npy file" PASS("npy")},
    {BYTES("MATLAB 5.0 MAT"), &sk_format_mat, "a .mat file" PASS("mat")},
    {BYTES("MATLAB 7.3 MAT"), &sk_format_mat, "a .mat file" PASS("mat")},
    {BYTES("CDF\1"), &sk_format_netcdf, "a netCDF file" PASS("netcdf")},
    {BYTES("CDF\2"), &sk_format_netcdf, "a netCDF file" PASS("netcdf")},
    {BYTES("CDF\5"), &sk_format_netcdf, "a netCDF file" PASS("netcdf")},
    {BYTES("\x0E\3\x13\1"), NULL, "an HDF4 file; convert it with h4toh5"},
    {NULL, 0, NULL, NULL}};

static bool starts(const unsigned char *bytes, const sk_signature *s) {
    return memcmp(bytes, s->bytes, s->size) == 0;
}

const sk_signature *sk_format_recognise(FILE *file) {
    /* A zip archive starts with the header of a member. HDF5 may follow a block of the user's own. */
    enum { NAME_SIZE_AT = 26, NAME_AT = 30, LEAST_BLOCK = 512, MOST_BLOCK = 4096 };
    unsigned char start[MOST_BLOCK + sizeof(double)] = {0};
    (void)!fread(start, 1, sizeof start, file);
    rewind(file);
    if (starts(start, &npz) && memcmp(start + NAME_AT + start[NAME_SIZE_AT] - 4, ".npy", 4) == 0)
        return &npz;
    for (const sk_signature *s = signatures; s->bytes; s++)
        if (starts(start, s))
            return s;
    for (size_t at = 0; at <= MOST_BLOCK; at = at ? 2 * at : LEAST_BLOCK)
        if (starts(start + at, &hdf5))
            return &hdf5;
    return NULL;
}

static sk_status open_stream(sk_reading *r, int descriptor) {
    sk_context *cx = r->arena->cx;
    struct stat about;
    if (fstat(descriptor, &about) != 0)
        return sk_fail_errno(cx, "read it");
    if (!S_ISREG(about.st_mode))
        return sk_fail(cx, SK_IO, "it is %s, not a file",
                       S_ISDIR(about.st_mode) ? "a folder" : "a pipe or a device");
    if (about.st_size == 0)
        return sk_fail(cx, SK_INVALID, "the file is empty");
    r->file_size = (size_t)about.st_size;
    (void)snprintf(r->stamp, sizeof r->stamp, "%llu %zu %lld.%ld", (unsigned long long)about.st_ino,
                   r->file_size, (long long)about.st_mtim.tv_sec, about.st_mtim.tv_nsec);
    if (r->expected_stamp && strcmp(r->stamp, r->expected_stamp) != 0)
        return sk_fail(cx, SK_IO, "it has changed since sk.read listed it; read it again");
    r->file = fdopen(descriptor, "rb");
    return r->file ? SK_OK : sk_fail_errno(cx, "read it");
}

sk_status sk_format_read(const sk_format *format, sk_reading *r) {
    /* Without O_NONBLOCK, opening a named pipe would wait for a writer. */
    int descriptor = open(r->path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (descriptor < 0)
        return sk_fail_errno(r->arena->cx, "open it");
    sk_status status = open_stream(r, descriptor);
    if (status != SK_OK) {
        (void)close(descriptor);
        return status;
    }
    status = format->read(r);
    (void)fclose(r->file);
    r->file = NULL;
    return status;
}

typedef struct {
    const sk_format *format;
    const sk_writing *writing;
} job;

static sk_status fill(sk_context *cx, const char *path, const void *user) {
    (void)cx;
    const job *j = user;
    return j->format->write(j->writing, path);
}

sk_status sk_format_write(const sk_format *format, const sk_writing *w, const char *path) {
    return sk_replace_file(w->arena->cx, path, fill, &(job){format, w});
}
