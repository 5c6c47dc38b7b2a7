/* Operators and elementary functions, for any mix of numbers, complex numbers, arrays and traced values. */
#include "bind/traced.h"
#include "core/operation.h"

enum { FIRST = 1, SECOND = 2 };

static void check_domain(lua_State *L, sk_operation op, bool is_complex) {
    if (is_complex && !sk_takes_complex(op))
        sk_bind_error(L, "%s is not defined for complex numbers", sk_operation_names[op]);
}

/* A number or complex number becomes an array of one entry, which is stored in `cell`. */
static sk_array operand(lua_State *L, int index, sk_operation op, double *cell) {
    double complex z;
    if (sk_bind_to_complex(L, index, &z)) {
        cell[0] = creal(z);
        cell[1] = cimag(z);
        return (sk_array){1, {1}, lua_type(L, index) != LUA_TNUMBER, cell};
    }
    if (!lua_istable(L, index) && !sk_bind_test_array(L, index))
        sk_bind_error(L, "%s: an operand must be a number, a complex number or an array, got %s",
                      sk_operation_names[op], sk_bind_describe(L, index));
    return *sk_bind_check_array(L, index, "an operand");
}

/* Replaces the two operands, which are the whole stack, by the result. */
static void apply(lua_State *L, sk_operation op) {
    if (sk_bind_test_traced(L, FIRST) || sk_bind_test_traced(L, SECOND)) {
        sk_bind_push_traced_result(L, op, FIRST, SECOND);
        lua_replace(L, FIRST);
        lua_settop(L, FIRST);
        return;
    }
    double cells[3][2];
    sk_array a = operand(L, FIRST, op, cells[0]), b = operand(L, SECOND, op, cells[1]);
    check_domain(L, op, a.is_complex || b.is_complex);
    sk_array out = {.is_complex = (a.is_complex || b.is_complex) && sk_gives_complex(op), .data = cells[2]};
    if (!sk_broadcast(&a, &b, &out))
        sk_bind_error(L, "%s: the shapes %s and %s do not fit together", sk_operation_names[op],
                      sk_bind_shape_text(L, &a), sk_bind_shape_text(L, &b));
    if (a.data == cells[0] && b.data == cells[1]) {
        sk_apply_arrays(op, &a, &b, &out);
        sk_bind_push_entry(L, &out, 0);
    } else {
        sk_apply_arrays(op, &a, &b, sk_bind_new_array(L, out.axes, out.shape, out.is_complex));
    }
    lua_replace(L, FIRST);
    lua_settop(L, FIRST);
}

/* The upvalue is the operation. */
static int operate(lua_State *L) {
    sk_operation op = (sk_operation)lua_tointeger(L, lua_upvalueindex(1));
    lua_settop(L, sk_is_binary(op) ? SECOND : FIRST);
    if (!sk_is_binary(op))
        lua_pushinteger(L, 0);
    apply(L, op);
    return 1;
}

static int floor_divide(lua_State *L) {
    lua_settop(L, SECOND);
    apply(L, SK_DIV);
    lua_pushinteger(L, 0);
    apply(L, SK_FLOOR);
    return 1;
}

static void set_operation(lua_State *L, const char *name, sk_operation op) {
    lua_pushinteger(L, op);
    lua_pushcclosure(L, operate, 1);
    lua_setfield(L, -2, name);
}

void sk_bind_set_arithmetic(lua_State *L) {
    set_operation(L, "__add", SK_ADD);
    set_operation(L, "__sub", SK_SUB);
    set_operation(L, "__mul", SK_MUL);
    set_operation(L, "__div", SK_DIV);
    set_operation(L, "__pow", SK_POW);
    set_operation(L, "__mod", SK_MOD);
    set_operation(L, "__unm", SK_NEG);
    lua_pushcfunction(L, floor_divide);
    lua_setfield(L, -2, "__idiv");
}

/* core.operations: a function for each name in sk_operation_names */
void sk_bind_open_arithmetic(lua_State *L) {
    lua_createtable(L, 0, SK_OPERATIONS);
    for (sk_operation op = SK_ADD; op < SK_OPERATIONS; op++)
        set_operation(L, sk_operation_names[op], op);
    lua_setfield(L, -2, "operations");
}
