/* Defines RUN_IN_REGISTERS, for an accumulator of ACCUMULATOR_VECTORS vectors; evaluator.h includes this once
 * for each size. The function runs instructions, round the tape as often as the pass asks, and returns
 * the first one that needs a call; or the end.
 *
 * No call is made while the accumulator is in use, and no loop indexes it (Clang cannot unroll one among
 * these jumps), so the compiler keeps it in registers. Each instruction jumps straight to the next (a GNU
 * extension): a switch takes three jumps for each, which costs more than the arithmetic. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wpedantic"

// clang-format off
#define TRUTH(comparison) (sk_vector)((sk_bits)(comparison) & SK_BITS_OF_ONE)

#define FORMULAS(ONE, BOTH) \
    ONE(NEG, -x) \
    ONE(ABS, sk_magnitude(x)) \
    ONE(SQRT, sk_square_root(x)) \
    ONE(SQUARE, x * x) \
    ONE(FLOOR, sk_floor(x)) \
    ONE(CEIL, -sk_floor(-x)) \
    ONE(TRUNC, sk_with_sign(sk_floor(sk_magnitude(x)), x)) \
    ONE(SELECT, sk_blend((sk_bits)(x != 0), a[j], b[j])) \
    ONE(SELECT_OR, sk_blend((sk_bits)(x != 0), a[j], k)) \
    ONE(ADD_SCALED, x + a[j] * k) \
    ONE(ADD_PRODUCT, x + a[j] * b[j]) \
    ONE(SUB_PRODUCT, x - a[j] * b[j]) \
    ONE(FMA_SCALED, sk_multiply_add(a[j], k, x)) \
    ONE(FMA_PRODUCT, sk_multiply_add(a[j], b[j], x)) \
    ONE(SCALE_FMA, sk_multiply_add(x, k, a[j])) \
    ONE(MUL_FMA, sk_multiply_add(x, a[j], b[j])) \
    ONE(SCALE_ADD, x * k + b[j]) \
    ONE(MUL_SUB, x * a[j] - b[j]) \
    ONE(SCALE_SHIFT, x * k + l) \
    ONE(SCALE_FROM, l - x * k) \
    ONE(SQUARE_FROM, l - x * x) \
    ONE(SCALE_TWICE, x * k * l) \
    ONE(MIN_TWICE, sk_least(sk_least(x, a[j]), b[j])) \
    ONE(NEG_FMA, sk_multiply_add(b[j], l, -x)) \
    ONE(SCALED_FMA, sk_multiply_add(b[j], l, x * k)) \
    ONE(FMA_TWICE, sk_multiply_add(b[j], l, sk_multiply_add(a[j], k, x))) \
    ONE(SCALE_FMA_FMA, sk_multiply_add(b[j], l, sk_multiply_add(x, k, a[j]))) \
    BOTH(ADD, x + y) \
    BOTH(SUB, x - y) \
    BOTH(SUB_REVERSED, y - x) \
    BOTH(MUL, x * y) \
    BOTH(DIV, x / y) \
    BOTH(DIV_REVERSED, y / x) \
    BOTH(MIN, sk_least(x, y)) \
    BOTH(MAX, sk_greatest(x, y)) \
    BOTH(LT, TRUTH(x < y)) \
    BOTH(LT_REVERSED, TRUTH(y < x)) \
    BOTH(LE, TRUTH(x <= y)) \
    BOTH(LE_REVERSED, TRUTH(y <= x)) \
    BOTH(EQ, TRUTH(x == y)) \
    BOTH(LOAD, y)

// NOLINTBEGIN(bugprone-macro-parentheses): a label cannot be in parentheses
#define ENTRY(code, label) [code] = &&label, [(code) + SK_THEN_STORE] = &&label##_THEN_STORE, \
    [(code) + SK_AFTER_LOAD] = &&label##_LOADED, [(code) + SK_AFTER_LOAD + SK_THEN_STORE] = &&label##_LOADED_THEN_STORE,
#define LABEL(name, formula) ENTRY(SK_DO_##name, name)
#define LABELS(name, formula) ENTRY(SK_DO_##name, name) ENTRY(SK_DO_##name + 1, name##_CONSTANT)
// NOLINTEND(bugprone-macro-parentheses)

#define IN_VECTOR(index, start, operand, statement) { \
        enum { j = (index) }; \
        sk_vector x = (start), y = (operand); \
        (void)x, (void)y; \
        statement; \
    }
#define SLOT(number) (slots + (size_t)(number) * SLOT_VECTORS)
#define STEP(label, start, operand, statement) \
    label: { \
        sk_vector *a = SLOT(in->a), *b = SLOT(in->b), *c = SLOT(in->c), *to = SLOT(in->to); \
        sk_vector k = sk_splat(in->k), l = sk_splat(in->l); \
        (void)a, (void)b, (void)c, (void)to, (void)k, (void)l; \
        FOR_EACH_VECTOR(start, operand, statement) \
        goto *labels[(++in)->code]; \
    }
#define STORING(label, start, operand, formula) \
    STEP(label, start, operand, held[j] = (formula)) STEP(label##_THEN_STORE, start, operand, to[j] = held[j] = (formula))
#define STEPS(label, operand, formula) \
    STORING(label, held[j], operand, formula) STORING(label##_LOADED, c[j], operand, formula)
#define CODE(name, formula) STEPS(name, k, formula)
#define CODES(name, formula) STEPS(name, a[j], formula) STEPS(name##_CONSTANT, k, formula)

// NOLINTNEXTLINE(readability-function-cognitive-complexity,readability-function-size): one flat list of cases
static const sk_instruction *RUN_IN_REGISTERS(pass *p, const sk_instruction *in) {
    static const void *const labels[] = {
        [SK_DO_END] = &&end, [SK_DO_NORMAL] = &&normal, [SK_DO_NORMALS] = &&normal,
        [SK_DO_UNIFORM] = &&uniform, [SK_DO_FUNCTION] = &&leave,
        [SK_DO_LOOK_UP] = &&leave, [SK_DO_CALL] = &&leave, [SK_DO_STORE] = &&store, [SK_DO_MOVE] = &&move, FORMULAS(LABEL, LABELS)};
    sk_vector held[ACCUMULATOR_VECTORS], *slots = p->slots;
start:
    FOR_EACH_VECTOR(sk_splat(0), x, held[j] = x)
    goto *labels[in->code];
normal:
    draw_normals(p, SLOT(in->a), in->code == SK_DO_NORMALS ? SLOT(in->b) : NULL, ACCUMULATOR_VECTORS);
    in++;
    goto start;
    STEP(uniform, held[j], k, a[j] = sk_uniform(sk_random_bits(streams_of(p) + j, SLOT_VECTORS)))
    STEP(store, held[j], k, a[j] = x)
    STEP(move, held[j], k, a[j] = b[j])
    FORMULAS(CODE, CODES)
end:
    if (--p->times > 0) {
        in = p->instructions;
        goto *labels[in->code];
    }
leave:
    return in;
}
// clang-format on

#undef TRUTH
#undef FORMULAS
#undef ENTRY
#undef LABEL
#undef LABELS
#undef IN_VECTOR
#undef SLOT
#undef STEP
#undef STORING
#undef STEPS
#undef CODE
#undef CODES
#undef RUN_IN_REGISTERS
#undef FOR_EACH_VECTOR
#undef ACCUMULATOR_VECTORS
#pragma GCC diagnostic pop
