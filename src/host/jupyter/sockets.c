/* What the Jupyter kernel needs from ZeroMQ and Nettle, as a Lua module that only the kernel loads. */
#include <errno.h>
#include <lauxlib.h>
#include <lua.h>
#include <nettle/base64.h>
#include <nettle/memops.h>
#include <nettle/nettle-meta.h>
#include <nettle/version.h>
#include <stdbool.h>
#include <string.h>
#include <time.h>
#include <zmq.h>

#define SOCKET "skoop.socket"

enum {
    LINGER_MS = 1000, /* for the last replies to leave when the kernel ends */
    MOST_WATCHED = 8, /* five sockets, the channel and two pipes */
};

typedef struct {
    void *handle;
    zmq_msg_t frame; /* kept here, so that it is freed if Lua raises */
} socket_box;

static void set_option(void *handle, int option, int value) {
    zmq_setsockopt(handle, option, &value, sizeof value);
}

/* bind("router" or "publisher", endpoint) -> a socket; or nil, and why not */
static int bind_socket(lua_State *L) {
    int type =
        luaL_checkoption(L, 1, NULL, (const char *[]){"router", "publisher", NULL}) ? ZMQ_PUB : ZMQ_ROUTER;
    const char *endpoint = luaL_checkstring(L, 2);
    socket_box *box = lua_newuserdatauv(L, sizeof *box, 0);
    zmq_msg_init(&box->frame);
    box->handle = zmq_socket(*(void **)lua_touserdata(L, lua_upvalueindex(1)), type);
    if (box->handle) {
        luaL_setmetatable(L, SOCKET);
        set_option(box->handle, ZMQ_LINGER, LINGER_MS);
        set_option(box->handle, ZMQ_IPV6, strstr(endpoint, "://[") != NULL);
        if (type == ZMQ_PUB)
            set_option(box->handle, ZMQ_SNDHWM, 0); /* or a slow reader would lose output */
        else
            set_option(box->handle, ZMQ_ROUTER_HANDOVER, 1); /* a client that reconnects keeps its name */
        if (zmq_bind(box->handle, endpoint) == 0)
            return 1;
    }
    const char *reason = zmq_strerror(zmq_errno());
    lua_pushnil(L);
    lua_pushstring(L, reason);
    return 2;
}

/* socket:send(frames) */
static int send_frames(lua_State *L) {
    socket_box *box = luaL_checkudata(L, 1, SOCKET);
    lua_Integer count = luaL_len(L, 2);
    for (lua_Integer i = 1; i <= count; i++) {
        size_t size;
        lua_geti(L, 2, i);
        const char *frame = luaL_checklstring(L, -1, &size);
        while (zmq_send(box->handle, frame, size, i < count ? ZMQ_SNDMORE : 0) < 0)
            if (zmq_errno() != EINTR)
                return luaL_error(L, "cannot send a message: %s", zmq_strerror(zmq_errno()));
        lua_pop(L, 1);
    }
    return 0;
}

/* socket:receive() -> the frames of a message, or nothing if none is waiting */
static int receive_frames(lua_State *L) {
    socket_box *box = luaL_checkudata(L, 1, SOCKET);
    lua_newtable(L);
    lua_Integer count = 0;
    do {
        while (zmq_msg_recv(&box->frame, box->handle, ZMQ_DONTWAIT) < 0)
            if (zmq_errno() != EINTR)
                return 0;
        lua_pushlstring(L, zmq_msg_data(&box->frame), zmq_msg_size(&box->frame));
        lua_rawseti(L, -2, ++count);
    } while (zmq_msg_more(&box->frame));
    return 1;
}

static int close_socket(lua_State *L) {
    socket_box *box = luaL_checkudata(L, 1, SOCKET);
    zmq_msg_close(&box->frame);
    zmq_close(box->handle);
    return 0;
}

/* wait(list, seconds) -> the set of those sockets and file descriptors that can be read. A signal ends it. */
static int wait_for_input(lua_State *L) {
    zmq_pollitem_t items[MOST_WATCHED];
    lua_Integer count = luaL_len(L, 1);
    luaL_argcheck(L, count <= MOST_WATCHED, 1, "too long");
    for (int i = 0; i < count; i++) {
        lua_geti(L, 1, i + 1);
        const socket_box *box = luaL_testudata(L, -1, SOCKET);
        items[i] = (zmq_pollitem_t){box ? box->handle : NULL, (int)lua_tointeger(L, -1), ZMQ_POLLIN, 0};
        lua_pop(L, 1);
    }
    bool any = zmq_poll(items, (int)count, (long)(1000 * luaL_checknumber(L, 2))) > 0;
    lua_newtable(L);
    for (int i = 0; any && i < count; i++) {
        lua_geti(L, 1, i + 1);
        lua_pushboolean(L, items[i].revents != 0);
        lua_rawset(L, -3);
    }
    return 1;
}

/* hash(name, text) -> the digest in bytes and the size of a block; nothing if Nettle has no such hash */
static int hash_text(lua_State *L) {
    const struct nettle_hash *hash = nettle_lookup_hash(luaL_checkstring(L, 1));
    size_t size;
    const uint8_t *text = (const uint8_t *)luaL_checklstring(L, 2, &size);
    if (!hash)
        return 0;
    void *state = lua_newuserdatauv(L, hash->context_size, 0);
    luaL_Buffer digest;
    uint8_t *bytes = (uint8_t *)luaL_buffinitsize(L, &digest, hash->digest_size);
    hash->init(state);
    hash->update(state, size, text);
#if NETTLE_VERSION_MAJOR >= 4
    hash->digest(state, bytes);
#else
    hash->digest(state, hash->digest_size, bytes);
#endif
    luaL_pushresultsize(&digest, hash->digest_size);
    lua_pushinteger(L, hash->block_size);
    return 2;
}

/* equal(a, b) -> whether two strings are, in a time that does not tell where they differ */
static int equal(lua_State *L) {
    size_t a_size, b_size;
    const char *a = luaL_checklstring(L, 1, &a_size), *b = luaL_checklstring(L, 2, &b_size);
    lua_pushboolean(L, a_size == b_size && memeql_sec(a, b, a_size));
    return 1;
}

/* base64(bytes) -> text */
static int base64(lua_State *L) {
    size_t size;
    const uint8_t *bytes = (const uint8_t *)luaL_checklstring(L, 1, &size);
    luaL_Buffer text;
    base64_encode_raw(luaL_buffinitsize(L, &text, BASE64_ENCODE_RAW_LENGTH(size)), size, bytes);
    luaL_pushresultsize(&text, BASE64_ENCODE_RAW_LENGTH(size));
    return 1;
}

/* time() -> the seconds since 1970, and the microseconds beyond them */
static int current_time(lua_State *L) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    lua_pushinteger(L, now.tv_sec);
    lua_pushinteger(L, now.tv_nsec / 1000);
    return 2;
}

/* Lua finalises in the reverse order of creation, so the sockets are closed by now. */
static int end_context(lua_State *L) {
    while (zmq_ctx_term(*(void **)lua_touserdata(L, 1)) != 0 && zmq_errno() == EINTR)
        continue;
    return 0;
}

__attribute__((visibility("default"))) int luaopen_skoop_jupyter(lua_State *L);

int luaopen_skoop_jupyter(lua_State *L) {
    static const luaL_Reg methods[] = {
        {"send", send_frames}, {"receive", receive_frames}, {"__gc", close_socket}, {NULL, NULL}};
    static const luaL_Reg functions[] = {
        {"bind", bind_socket}, {"wait", wait_for_input}, {"hash", hash_text}, {"equal", equal},
        {"base64", base64},    {"time", current_time},   {NULL, NULL}};
    luaL_newmetatable(L, SOCKET);
    luaL_setfuncs(L, methods, 0);
    lua_pushvalue(L, -1);
    lua_setfield(L, -2, "__index");

    luaL_newlibtable(L, functions);
    void **context = lua_newuserdatauv(L, sizeof *context, 0);
    lua_createtable(L, 0, 1);
    lua_pushcfunction(L, end_context);
    lua_setfield(L, -2, "__gc");
    *context = zmq_ctx_new();
    lua_setmetatable(L, -2);
    luaL_setfuncs(L, functions, 1);
    return 1;
}
