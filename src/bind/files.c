/* Reading and writing files. lua/skoop/files/ checks the arguments and words the errors in them. */
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bind/bind.h"
#include "io/fill.h"
#include "io/format.h"
#include "io/replace.h"

enum { PATH = 1, DATA = 2, CALLER = 3, FORMAT = 4, OPTIONS = 5 };

/* core.expand_path(path): the path with a leading ~ or ~user replaced by that home folder, as a shell does.
 * Where there is no such user, it stays as it is. */
static int expand_path(lua_State *L) {
    size_t size;
    const char *path = luaL_checklstring(L, PATH, &size);
    lua_settop(L, PATH);
    if (*path != '~')
        return 1;
    size_t end = strcspn(path, "/");
    const char *user = lua_pushlstring(L, path + 1, end - 1), *home = *user ? NULL : getenv("HOME");
    struct passwd entry, *found = NULL;
    char strings[4096];
    if (*user)
        (void)getpwnam_r(user, &entry, strings, sizeof strings, &found);
    else if (!home || !*home)
        (void)getpwuid_r(getuid(), &entry, strings, sizeof strings, &found);
    home = found ? found->pw_dir : home;
    if (!home || !*home) {
        lua_settop(L, PATH);
        return 1;
    }
    lua_pushstring(L, home);
    lua_pushlstring(L, path + end, size - end);
    lua_concat(L, 2);
    return 1;
}

static const char *check_path(lua_State *L) {
    size_t size;
    lua_pushcfunction(L, expand_path);
    lua_pushvalue(L, PATH);
    lua_call(L, 1, 1);
    lua_replace(L, PATH);
    const char *path = luaL_checklstring(L, PATH, &size), *caller = luaL_checkstring(L, CALLER);
    if (size == 0 || strlen(path) != size)
        sk_bind_error(L, "%s: path must be the name of a file, got %s", caller,
                      size ? "a string with a zero byte" : "an empty string");
    return path;
}

static const sk_format *check_format(lua_State *L) {
    const char *name = luaL_checkstring(L, FORMAT);
    for (const sk_format *const *format = sk_formats; *format; format++)
        if (strcmp((*format)->name, name) == 0)
            return *format;
    sk_bind_error(L, "there is no format '%s'", name);
}

static void check_status(lua_State *L, sk_status status) {
    if (status != SK_OK && status != SK_INTERRUPTED)
        sk_bind_error(L, "%s: %.400s: %s", lua_tostring(L, CALLER), lua_tostring(L, PATH),
                      sk_bind_context(L)->message);
    sk_bind_check(L, status);
}

/* A string in a table, which keeps it alive; or NULL. */
static const char *string_field(lua_State *L, int table, const char *key, size_t *size) {
    const char *text = lua_getfield(L, table, key) == LUA_TSTRING ? lua_tolstring(L, -1, size) : NULL;
    lua_pop(L, 1);
    return text;
}

static char character_field(lua_State *L, int table, const char *key) {
    const char *text = string_field(L, table, key, NULL);
    return (char)(text ? *text : 0);
}

static double number_field(lua_State *L, int table, const char *key) {
    lua_getfield(L, table, key);
    double number = lua_tonumber(L, -1);
    lua_pop(L, 1);
    return number;
}

static sk_choice choice_field(lua_State *L, int table, const char *key) {
    sk_choice choice = lua_getfield(L, table, key) == LUA_TNIL ? SK_GUESS
                       : lua_toboolean(L, -1)                  ? SK_YES
                                                               : SK_NO;
    lua_pop(L, 1);
    return choice;
}

/* A reading, with the Lua state whose table at DATA collects the arrays. */
typedef struct {
    lua_State *L;
    sk_reading reading;
    bool raised; /* the error is then on top of the stack */
} reader;

/* Calls f(user, the table at DATA) so that an error cannot jump over open files. */
static sk_status protect(reader *r, lua_CFunction f, void *user) {
    lua_pushcfunction(r->L, f);
    lua_pushlightuserdata(r->L, user);
    lua_pushvalue(r->L, DATA);
    r->raised = lua_pcall(r->L, 2, 0, 0) != LUA_OK;
    return r->raised ? SK_NO_MEMORY : SK_OK;
}

typedef struct {
    size_t index;
    sk_array *array;
} request;

static int allocate_array(lua_State *L) {
    const request *q = lua_touserdata(L, 1);
    *q->array = *sk_bind_new_array(L, q->array->axes, q->array->shape, q->array->is_complex);
    lua_rawseti(L, 2, (lua_Integer)q->index + 1);
    return 0;
}

static sk_status make_array(void *user, size_t index, sk_array *a) {
    return protect(user, allocate_array, &(request){index, a});
}

static void set_flag(lua_State *L, const char *key, bool flag) {
    lua_pushboolean(L, flag);
    lua_setfield(L, -2, key);
}

static void set_count(lua_State *L, const char *key, size_t count) {
    lua_pushinteger(L, (lua_Integer)(count < LUA_MAXINTEGER ? count : LUA_MAXINTEGER));
    lua_setfield(L, -2, key);
}

static void set_string(lua_State *L, const char *key, const char *text) {
    lua_pushstring(L, text);
    lua_setfield(L, -2, key);
}

static void push_stored(lua_State *L, const sk_entry *entry) {
    lua_newtable(L);
    for (int k = 0; k < entry->stored.axes && k < SK_MAX_RANK; k++) {
        lua_pushinteger(L, (lua_Integer)(entry->stored.shape[k] & LUA_MAXINTEGER));
        lua_rawseti(L, -2, k + 1);
    }
    lua_setfield(L, -2, "shape");
    set_flag(L, "is_text", entry->stored.is_text);
    set_flag(L, "is_complex", entry->stored.is_complex);
    set_flag(L, "is_sliceable", entry->stored.is_sliceable);
    set_string(L, "units", entry->units);
    set_string(L, "calendar", entry->calendar);
}

static void push_other_entry(lua_State *L, const sk_entry *entry) {
    lua_newtable(L);
    set_string(L, "note", entry->note);
    set_flag(L, "damaged", entry->is_damaged);
    set_flag(L, "looks_numeric", entry->looks_numeric);
    set_count(L, "count", entry->count);
    if (entry->text) {
        lua_pushlstring(L, entry->text, entry->text_size);
        lua_setfield(L, -2, "text");
    }
    if (entry->stored.is_listed)
        push_stored(L, entry);
}

static void push_remarks(lua_State *L, const sk_reading *r) {
    lua_createtable(L, (int)r->remark_count, 0);
    for (size_t i = 0; i < r->remark_count; i++) {
        lua_createtable(L, 0, 3);
        set_string(L, "text", r->remarks[i].text);
        set_count(L, "line", r->remarks[i].line);
        set_count(L, "rows", r->remarks[i].rows);
        lua_rawseti(L, -2, (lua_Integer)i + 1);
    }
}

static int describe_entries(lua_State *L) {
    enum { READING = 1, RESULT = 2 };
    const sk_reading *r = lua_touserdata(L, READING);
    lua_createtable(L, (int)r->count, 0);
    for (size_t i = 0; i < r->count; i++) {
        lua_pushstring(L, r->entries[i].name);
        lua_rawseti(L, -2, (lua_Integer)i + 1);
        if (r->entries[i].array.axes == 0) {
            push_other_entry(L, &r->entries[i]);
            lua_rawseti(L, RESULT, (lua_Integer)i + 1);
        }
    }
    lua_setfield(L, RESULT, "names");
    lua_newtable(L);
    for (size_t i = 0; i < r->warning_count; i++) {
        lua_pushstring(L, r->warnings[i]);
        lua_rawseti(L, -2, (lua_Integer)i + 1);
    }
    lua_setfield(L, RESULT, "warnings");
    push_remarks(L, r);
    lua_setfield(L, RESULT, "remarks");
    lua_pushboolean(L, r->unnamed);
    lua_setfield(L, RESULT, "unnamed");
    return 0;
}

/* Reads the option part = { first, count, step, first, ... }, and returns the number of its axes. */
static int part_field(lua_State *L, sk_range *part) {
    int axes = 0;
    for (bool found = lua_getfield(L, OPTIONS, "part") == LUA_TTABLE; found && axes < SK_MAX_RANK; axes++) {
        lua_Integer numbers[3];
        for (int k = 0; k < 3; k++) {
            lua_rawgeti(L, -1, 3 * axes + k + 1);
            numbers[k] = lua_tointeger(L, -1);
            lua_pop(L, 1);
        }
        if (numbers[2] <= 0)
            break;
        part[axes] = (sk_range){(size_t)numbers[0] - 1, (size_t)numbers[1], (ptrdiff_t)numbers[2]};
    }
    lua_pop(L, 1);
    return axes;
}

/* core.read_file(path, result, caller, format, options): fills the table `result` with names, warnings,
 * remarks, unnamed and, by position, each entry: an array, or a skoop.FileItem (files/dataset.lua). The
 * options are those of sk_reading and sk_csv_options. Returns the stamp of the file, which the option `stamp`
 * can require. */
static int read_file(lua_State *L) {
    luaL_checktype(L, DATA, LUA_TTABLE);
    luaL_checktype(L, OPTIONS, LUA_TTABLE);
    const sk_format *format = check_format(L);
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    reader r = {.L = L};
    sk_range part[SK_MAX_RANK];
    int part_axes = part_field(L, part);
    r.reading = (sk_reading){.arena = &arena,
                             .path = check_path(L),
                             .csv = {.encoding = string_field(L, OPTIONS, "encoding", NULL),
                                     .comment = string_field(L, OPTIONS, "comment", NULL),
                                     .na = string_field(L, OPTIONS, "na", NULL),
                                     .text = string_field(L, OPTIONS, "text", NULL),
                                     .delimiter = character_field(L, OPTIONS, "delimiter"),
                                     .decimal = character_field(L, OPTIONS, "decimal"),
                                     .header = choice_field(L, OPTIONS, "header"),
                                     .empty_is_row = choice_field(L, OPTIONS, "empty_is_row"),
                                     .skip = (size_t)number_field(L, OPTIONS, "skip"),
                                     .rows = (size_t)number_field(L, OPTIONS, "rows"),
                                     .is_bare = choice_field(L, OPTIONS, "is_bare") == SK_YES,
                                     .has_blocks = choice_field(L, OPTIONS, "has_blocks") == SK_YES,
                                     .blanks = string_field(L, OPTIONS, "blanks", NULL)},
                             .sheet = string_field(L, OPTIONS, "sheet", NULL),
                             .wanted = string_field(L, OPTIONS, "wanted", NULL),
                             .part = part_axes ? part : NULL,
                             .part_axes = part_axes,
                             .expected_stamp = string_field(L, OPTIONS, "stamp", NULL),
                             .max_bytes = number_field(L, OPTIONS, "max_bytes"),
                             .make_array = make_array,
                             .user = &r};
    sk_status status = sk_format_read(format, &r.reading);
    if (status == SK_OK)
        status = protect(&r, describe_entries, &r.reading);
    sk_arena_close(&arena);
    if (r.raised)
        return lua_error(L);
    check_status(L, status);
    lua_pushstring(L, r.reading.stamp);
    return 1;
}

/* core.find_fill(a): the storage position, from 1, of a number that probably marks a missing value; or nil */
static int find_fill(lua_State *L) {
    const sk_array *a = sk_bind_check_array(L, 1, "a");
    size_t index = sk_fill_find(a);
    lua_pushinteger(L, (lua_Integer)index + 1);
    return index < sk_array_count(a);
}

/* core.mask_fill(a, mark): replaces that number by NaN, in place */
static int mask_fill(lua_State *L) {
    sk_fill_mask(sk_bind_check_array(L, 1, "a"), luaL_checknumber(L, 2));
    return 0;
}

/* Reads { name, array or text, scalar? } from the top of the stack. */
static sk_entry to_entry(lua_State *L) {
    luaL_checktype(L, -1, LUA_TTABLE);
    sk_entry entry = {.name = string_field(L, -1, "name", NULL),
                      .is_scalar = choice_field(L, -1, "scalar") == SK_YES};
    entry.text = string_field(L, -1, "text", &entry.text_size);
    for (size_t i = 0; entry.text && i < entry.text_size; i++)
        entry.count += entry.text[i] == '\0';
    lua_getfield(L, -1, "array");
    const sk_array *a = sk_bind_test_array(L, -1);
    lua_pop(L, 1);
    luaL_argcheck(L, entry.name && !a != !entry.text, DATA, "an entry needs a name, and an array or text");
    if (a)
        entry.array = *a;
    return entry;
}

/* core.write_file(path, entries, caller, format, { delimiter, header, hdf5 }) */
static int write_file(lua_State *L) {
    const char *path = check_path(L);
    const sk_format *format = check_format(L);
    luaL_checktype(L, DATA, LUA_TTABLE);
    luaL_checktype(L, OPTIONS, LUA_TTABLE);
    size_t count = lua_rawlen(L, DATA);
    luaL_argcheck(L, count > 0, DATA, "no entries");
    luaL_argcheck(L, format->write, FORMAT, "it is only read");
    sk_entry *entries = lua_newuserdatauv(L, sk_product(count, sizeof *entries), 0);
    for (size_t i = 0; i < count; i++) {
        lua_rawgeti(L, DATA, (lua_Integer)i + 1);
        entries[i] = to_entry(L);
        lua_pop(L, 1);
    }
    sk_arena arena = sk_arena_open(sk_bind_context(L));
    sk_writing writing = {.arena = &arena,
                          .entries = entries,
                          .count = count,
                          .delimiter = character_field(L, OPTIONS, "delimiter"),
                          .header = choice_field(L, OPTIONS, "header") == SK_YES,
                          .hdf5 = choice_field(L, OPTIONS, "hdf5") == SK_YES};
    sk_status status = sk_format_write(format, &writing, path);
    sk_arena_close(&arena);
    check_status(L, status);
    return 0;
}

/* core.write_bytes(path, bytes, caller): replaces a file atomically. Every rank must call it. */
static int write_bytes(lua_State *L) {
    sk_bytes pieces[2] = {{0}};
    const char *path = check_path(L);
    pieces[0].data = luaL_checklstring(L, DATA, &pieces[0].size);
    check_status(L, sk_replace_file(sk_bind_context(L), path, sk_write_pieces, pieces));
    return 0;
}

void sk_bind_open_files(lua_State *L) {
    static const luaL_Reg functions[] = {{"read_file", read_file},
                                         {"write_file", write_file},
                                         {"write_bytes", write_bytes},
                                         {"expand_path", expand_path},
                                         {"find_fill", find_fill},
                                         {"mask_fill", mask_fill},
                                         {NULL, NULL}};
    luaL_setfuncs(L, functions, 0);
    lua_newtable(L);
    for (const sk_format *const *format = sk_formats; *format; format++)
        set_string(L, (*format)->name, *(*format)->extensions ? (*format)->extensions : NULL);
    lua_setfield(L, -2, "file_formats");
    lua_newtable(L);
    for (const sk_format *const *format = sk_formats; *format; format++)
        set_flag(L, (*format)->name, (*format)->write);
    lua_setfield(L, -2, "is_format_written");
}
