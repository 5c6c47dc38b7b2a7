/* Turns a schedule into instructions, and gives values slots that are reused as soon as they are free. */
#include "kernel/tape.h"

#include <string.h>

#include "core/hash.h"
#include "kernel/schedule.h"

#define NO_SLOT UINT32_MAX
enum { NO_NODE = -1 };

typedef struct {
    sk_arena *arena;
    const sk_graph *g;
    sk_schedule s; /* whose `uses` count down */
    sk_tape *tape;
    size_t inputs, capacity, call_slot_count;
    int held;       /* the node in the accumulator */
    uint32_t *slot; /* of each node, or NO_SLOT */
    int *reader;    /* for each input slot, its node, or 0 */
    uint32_t
        *waiting; /* for each input slot, where its next value waits until the old one is used up; or 0 */
    uint32_t *free_slots;
    size_t free_count;
} compiler;

static bool sets_accumulator(uint32_t code) {
    return (code >= SK_DO_NEG && code < SK_DO_NORMAL) || (code >= SK_DO_ADD && code < SK_THEN_STORE);
}

/* The second instruction's A and k become the pair's B and l. A code + 1 takes a constant. */
static const struct {
    uint32_t first, second, both;
} pairs[] = {
    {SK_DO_MUL + 1, SK_DO_ADD, SK_DO_SCALE_ADD},
    {SK_DO_MUL, SK_DO_SUB, SK_DO_MUL_SUB},
    {SK_DO_MUL + 1, SK_DO_ADD + 1, SK_DO_SCALE_SHIFT},
    {SK_DO_MUL + 1, SK_DO_SUB_REVERSED + 1, SK_DO_SCALE_FROM},
    {SK_DO_SQUARE, SK_DO_SUB_REVERSED + 1, SK_DO_SQUARE_FROM},
    {SK_DO_MUL + 1, SK_DO_MUL + 1, SK_DO_SCALE_TWICE},
    {SK_DO_MIN, SK_DO_MIN, SK_DO_MIN_TWICE},
    {SK_DO_NEG, SK_DO_FMA_SCALED, SK_DO_NEG_FMA},
    {SK_DO_MUL + 1, SK_DO_FMA_SCALED, SK_DO_SCALED_FMA},
    {SK_DO_FMA_SCALED, SK_DO_FMA_SCALED, SK_DO_FMA_TWICE},
    {SK_DO_SCALE_FMA, SK_DO_FMA_SCALED, SK_DO_SCALE_FMA_FMA},
};

/* Merges an instruction into the one before, if there is a code for both. */
static bool merge(sk_instruction *last, sk_instruction next) {
    uint32_t before = last->code, first = before % SK_AFTER_LOAD;
    if (next.code == SK_DO_STORE && sets_accumulator(first)) {
        last->code += SK_THEN_STORE;
        last->to = next.a;
    } else if (before == SK_DO_LOAD && sets_accumulator(next.code)) {
        next.code += SK_AFTER_LOAD;
        next.c = last->a;
        *last = next;
    } else if (before == SK_DO_NORMAL && next.code == SK_DO_NORMAL && last->a != next.a) {
        *last = (sk_instruction){SK_DO_NORMALS, .a = last->a, .b = next.a};
    }
    for (size_t i = 0; i < sizeof pairs / sizeof *pairs; i++)
        if (first == pairs[i].first && next.code == pairs[i].second) {
            last->code = before - first + pairs[i].both;
            last->b = next.a;
            last->l = next.k;
        }
    return last->code != before;
}

static void emit(compiler *c, sk_instruction instruction) {
    sk_tape *tape = c->tape;
    if (tape->length > 0 && merge(&tape->instructions[tape->length - 1], instruction))
        return;
    if (tape->length == c->capacity) {
        sk_instruction *grown =
            sk_arena_resize(c->arena, tape->instructions, 2 * c->capacity + 32, sizeof *grown);
        if (!grown)
            return;
        tape->instructions = grown;
        c->capacity = 2 * c->capacity + 32;
    }
    tape->instructions[tape->length++] = instruction;
}

static uint32_t take_slot(compiler *c) {
    return c->free_count > 0 ? c->free_slots[--c->free_count] : (uint32_t)c->tape->slots++;
}

static void give_back(compiler *c, uint32_t slot) {
    c->free_slots[c->free_count++] = slot;
}

static void release_if_unused(compiler *c, int node) {
    uint32_t slot = c->slot[node];
    if (c->s.uses[node] > 0 || slot == NO_SLOT)
        return;
    if (slot >= c->inputs) {
        give_back(c, slot);
    } else if (c->waiting[slot]) {
        emit(c, (sk_instruction){SK_DO_MOVE, .a = slot, .b = c->waiting[slot]});
        give_back(c, c->waiting[slot]);
        c->waiting[slot] = 0;
    }
    c->slot[node] = NO_SLOT;
}

static void use(compiler *c, int node) {
    c->s.uses[node]--;
    release_if_unused(c, node);
}

static bool is_constant(const compiler *c, int node) {
    return c->g->nodes[node].kind == SK_CONSTANT;
}

static void store_held(compiler *c) {
    c->slot[c->held] = take_slot(c);
    emit(c, (sk_instruction){SK_DO_STORE, .a = c->slot[c->held]});
}

/* Before the accumulator is overwritten: stores its node if that has more than `coming` uses left. */
static void save(compiler *c, int coming) {
    if (c->held != NO_NODE && c->slot[c->held] == NO_SLOT && c->s.uses[c->held] > coming &&
        !is_constant(c, c->held))
        store_held(c);
}

/* An instruction whose operand y is the node: its slot, or the constant itself. */
static sk_instruction with_operand(const compiler *c, uint32_t code, int node) {
    if (is_constant(c, node))
        return (sk_instruction){code + 1, .k = c->g->nodes[node].value};
    return (sk_instruction){code, .a = c->slot[node]};
}

/* Brings a node into the accumulator, for an instruction that reads it `times` times from there. */
static void hold(compiler *c, int node, int times) {
    if (c->held != node) {
        save(c, 0);
        emit(c, with_operand(c, SK_DO_LOAD, node));
        c->held = node;
    }
    save(c, times);
}

static uint32_t slot_of(compiler *c, int node) {
    if (c->slot[node] == NO_SLOT) {
        hold(c, node, c->s.uses[node]);
        store_held(c);
    }
    return c->slot[node];
}

/* other + a b or other - a b, starting from whichever operand reads the fewest slots. */
static void compile_fused(compiler *c, int node) {
    const sk_node *n = &c->g->nodes[node];
    int product = c->s.product[node], other = n->operands[n->operands[0] == product];
    int a = c->g->nodes[product].operands[0], b = c->g->nodes[product].operands[1];
    bool adds = n->kind == SK_ADD;
    if (c->held != other && (c->held == a || c->held == b || a == b || is_constant(c, other))) {
        int first = c->held == b ? b : a;
        hold(c, first, a == b ? 2 : 1);
        emit(c, a == b ? (sk_instruction){.code = SK_DO_SQUARE}
                       : with_operand(c, SK_DO_MUL, first == a ? b : a));
        emit(c, with_operand(c, adds ? SK_DO_ADD : SK_DO_SUB_REVERSED, other));
    } else if (is_constant(c, b)) {
        hold(c, other, 1);
        double k = c->g->nodes[b].value;
        emit(c, (sk_instruction){SK_DO_ADD_SCALED, .a = c->slot[a], .k = adds ? k : -k});
    } else {
        hold(c, other, 1);
        emit(c, (sk_instruction){adds ? SK_DO_ADD_PRODUCT : SK_DO_SUB_PRODUCT, .a = c->slot[a],
                                 .b = c->slot[b]});
    }
    use(c, a);
    use(c, b);
    use(c, other);
}

static void compile_multiply_add(compiler *c, const sk_node *n) {
    int a = n->operands[0], b = n->operands[1], addend = n->operands[2];
    bool from_factor = (c->held == a || c->held == b) && !is_constant(c, c->held) && !is_constant(c, addend);
    int other = from_factor && c->held == b ? a : b;
    hold(c, from_factor ? c->held : addend, 1);
    uint32_t first = c->slot[from_factor ? addend : a];
    if (is_constant(c, b))
        emit(c, (sk_instruction){from_factor ? SK_DO_SCALE_FMA : SK_DO_FMA_SCALED, .a = first,
                                 .k = c->g->nodes[b].value});
    else
        emit(c, (sk_instruction){from_factor ? SK_DO_MUL_FMA : SK_DO_FMA_PRODUCT, .a = c->slot[other],
                                 .b = first});
    for (int k = 0; k < 3; k++)
        use(c, n->operands[k]);
}

/* The codes of the operations that work in the accumulator: with it as the first operand, and as the second.
 */
static const struct {
    uint32_t forward, reversed;
} codes[SK_OPERATIONS] = {
    [SK_ADD] = {SK_DO_ADD, SK_DO_ADD},
    [SK_SUB] = {SK_DO_SUB, SK_DO_SUB_REVERSED},
    [SK_MUL] = {SK_DO_MUL, SK_DO_MUL},
    [SK_DIV] = {SK_DO_DIV, SK_DO_DIV_REVERSED},
    [SK_MIN] = {SK_DO_MIN, 0},
    [SK_MAX] = {SK_DO_MAX, 0},
    [SK_LT] = {SK_DO_LT, SK_DO_LT_REVERSED},
    [SK_LE] = {SK_DO_LE, SK_DO_LE_REVERSED},
    [SK_EQ] = {SK_DO_EQ, SK_DO_EQ},
    [SK_NEG] = {SK_DO_NEG, 0},
    [SK_ABS] = {SK_DO_ABS, 0},
    [SK_SQRT] = {SK_DO_SQRT, 0},
    [SK_FLOOR] = {SK_DO_FLOOR, 0},
    [SK_CEIL] = {SK_DO_CEIL, 0},
    [SK_TRUNC] = {SK_DO_TRUNC, 0},
};

static void compile_arithmetic(compiler *c, const sk_node *n) {
    int a = n->operands[0], b = n->operands[1];
    if (!sk_is_binary((sk_operation)n->kind)) {
        hold(c, a, 1);
        emit(c, (sk_instruction){.code = codes[n->kind].forward});
        use(c, a);
        return;
    }
    if (n->kind == SK_MUL && a == b) {
        hold(c, a, 2);
        emit(c, (sk_instruction){.code = SK_DO_SQUARE});
    } else if (c->held == b && codes[n->kind].reversed) {
        hold(c, b, 1);
        emit(c, with_operand(c, codes[n->kind].reversed, a));
    } else {
        hold(c, a, 1);
        emit(c, with_operand(c, codes[n->kind].forward, b));
    }
    use(c, a);
    use(c, b);
}

static void compile_select(compiler *c, const sk_node *n) {
    sk_instruction in = {SK_DO_SELECT, .a = slot_of(c, n->operands[1])};
    if (is_constant(c, n->operands[2])) {
        in.code = SK_DO_SELECT_OR;
        in.k = c->g->nodes[n->operands[2]].value;
    } else {
        in.b = slot_of(c, n->operands[2]);
    }
    hold(c, n->operands[0], 1);
    emit(c, in);
    for (int k = 0; k < 3; k++)
        use(c, n->operands[k]);
}

/* Draws, calls and the elementary functions, which go from slots to slots. */
static void compile_in_slots(compiler *c, int node) {
    const sk_node *n = &c->g->nodes[node];
    const int *operands;
    size_t count = sk_graph_operands(c->g, node, &operands);
    for (size_t k = 0; k < count; k++)
        slot_of(c, operands[k]);
    save(c, 0);
    c->held = NO_NODE;
    int first = n->kind == SK_CALL ? node + 1 : node,
        end = n->kind == SK_CALL ? first + (int)n->external->results : node + 1;
    for (int result = first; result < end; result++)
        c->slot[result] = take_slot(c);

    if (n->kind == SK_CALL) {
        emit(c, (sk_instruction){SK_DO_CALL, .a = (uint32_t)c->call_slot_count, .external = n->external});
        for (size_t k = 0; k < count; k++)
            c->tape->call_slots[c->call_slot_count++] = c->slot[operands[k]];
        for (int result = first; result < end; result++)
            c->tape->call_slots[c->call_slot_count++] = c->slot[result];
        c->tape->serial |= n->external->serial;
        if (c->tape->widest_call < count + n->external->results)
            c->tape->widest_call = count + n->external->results;
    } else if (count == 0) {
        emit(c, (sk_instruction){n->kind == SK_NORMAL ? SK_DO_NORMAL : SK_DO_UNIFORM, .a = c->slot[node]});
        c->tape->draws = true;
    } else {
        sk_instruction in = {SK_DO_FUNCTION, c->slot[operands[0]], c->slot[operands[count - 1]],
                             .to = c->slot[node]};
        if (n->kind == SK_LOOK_UP)
            in = (sk_instruction){SK_DO_LOOK_UP,    in.a, in.b, .to = in.to, .orders = sk_orders_of(n),
                                  .table = n->table};
        else
            in.op = (sk_operation)n->kind;
        emit(c, in);
    }
    for (size_t k = 0; k < count; k++)
        use(c, operands[k]);
    for (int result = first; result < end; result++)
        release_if_unused(c, result);
}

static void compile_node(compiler *c, int node) {
    const sk_node *n = &c->g->nodes[node];
    if (c->s.product[node]) {
        compile_fused(c, node);
    } else if (n->kind == SK_MULTIPLY_ADD) {
        compile_multiply_add(c, n);
    } else if (n->kind == SK_SELECT) {
        compile_select(c, n);
    } else if (n->kind < SK_OPERATIONS && codes[n->kind].forward) {
        compile_arithmetic(c, n);
    } else {
        compile_in_slots(c, node);
        return;
    }
    c->held = node;
}

static void assign(compiler *c, uint32_t target, int node) {
    int reader = c->reader[target];
    if (node != reader || !reader) {
        hold(c, node, 1);
        bool still_read = reader && c->s.uses[reader] > 0;
        if (still_read)
            c->waiting[target] = take_slot(c);
        emit(c, (sk_instruction){SK_DO_STORE, .a = still_read ? c->waiting[target] : target});
    }
    use(c, node);
}

static sk_status find_inputs(compiler *c) {
    for (int node = 0; node < c->g->count; node++) {
        const sk_node *n = &c->g->nodes[node];
        c->slot[node] = NO_SLOT;
        if (n->kind != SK_INPUT || c->s.uses[node] == 0)
            continue;
        if (n->slot >= c->inputs)
            return sk_fail(c->arena->cx, SK_INVALID, "the expression reads input %zu of %zu", n->slot + 1,
                           c->inputs);
        c->slot[node] = (uint32_t)n->slot;
        c->reader[n->slot] = node;
    }
    return SK_OK;
}

/* The `early` nodes, if any, are as many as the values, and are computed first. */
static sk_status compile(sk_arena *scratch, compiler *c, const int *early, const int *values,
                         const uint32_t *targets, size_t count) {
    size_t nodes = (size_t)c->g->count;
    SK_TRY(sk_schedule_make(scratch, c->g, early, values, count, &c->s));
    c->slot = sk_arena_take(scratch, nodes, sizeof *c->slot);
    c->reader = sk_arena_take(scratch, c->inputs, sizeof *c->reader);
    c->waiting = sk_arena_take(scratch, c->inputs, sizeof *c->waiting);
    c->free_slots = sk_arena_take(scratch, nodes + count, sizeof *c->free_slots);
    SK_TRY(scratch->status);
    c->tape->outputs = sk_arena_take(c->arena, count, sizeof(uint32_t));
    c->tape->call_slots =
        sk_arena_take(c->arena, c->g->argument_count ? c->g->argument_count + nodes : 0, sizeof(uint32_t));
    SK_TRY(c->arena->status);
    SK_TRY(find_inputs(c));
    for (size_t i = 0; i < c->s.length; i++) {
        int step = c->s.steps[i], k = -1 - step;
        if (step >= 0) {
            compile_node(c, step);
        } else if (targets) {
            assign(c, targets[k], values[k]);
            c->tape->outputs[k] = targets[k];
        } else {
            /* Its use is never counted off, so it keeps the slot. */
            c->tape->outputs[k] = slot_of(c, values[k]);
        }
    }
    emit(c, (sk_instruction){.code = SK_DO_END});
    return c->arena->status;
}

/* A step copies a value that must wait for its slot, and a normal that must wait for the next step. Two steps
 * in one need neither. Beside a call, or in a long tape, the copies do not count. */
static bool gains_by_doubling(const sk_tape *tape) {
    enum { INSTRUCTIONS_A_COPY = 16 };
    size_t copies = 0;
    for (size_t i = 0; i < tape->length; i++) {
        uint32_t code = tape->instructions[i].code;
        if (code == SK_DO_CALL)
            return false;
        copies += code == SK_DO_MOVE || code == SK_DO_NORMAL;
    }
    return copies * INSTRUCTIONS_A_COPY >= tape->length;
}

/* The graph, followed by a copy that reads the values where the graph reads the targets. Nothing is
 * simplified, so the copy rounds alike. `later` receives the copies of the values. */
static sk_status double_graph(sk_arena *scratch, const compiler *c, const int *values,
                              const uint32_t *targets, size_t count, sk_graph *doubled, int *later) {
    const sk_graph *g = c->g;
    *doubled =
        (sk_graph){.nodes = sk_arena_take(scratch, 2 * (size_t)g->count, sizeof(sk_node)), .count = g->count};
    int *image = sk_arena_take(scratch, (size_t)g->count, sizeof *image);
    const bool *needed = sk_graph_reach(scratch, g, values, count);
    SK_TRY(scratch->status);
    memcpy(doubled->nodes, g->nodes, (size_t)g->count * sizeof(sk_node));
    for (int node = 0; node < g->count; node++)
        image[node] = node;
    for (size_t k = 0; k < count; k++)
        if (c->reader[targets[k]])
            image[c->reader[targets[k]]] = values[k];
    for (int node = 0; node < g->count; node++) {
        sk_node n = g->nodes[node];
        if (!sk_is_draw(&n) && (!needed[node] || n.kind == SK_CONSTANT || n.kind == SK_INPUT))
            continue;
        const int *operands;
        for (size_t k = sk_graph_operands(g, node, &operands); k > 0; k--)
            n.operands[k - 1] = image[operands[k - 1]];
        doubled->nodes[image[node] = doubled->count++] = n;
    }
    for (size_t k = 0; k < count; k++)
        later[k] = image[values[k]];
    return SK_OK;
}

static sk_status compile_twice(sk_arena *scratch, const compiler *once, const int *values,
                               const uint32_t *targets, size_t count) {
    /* The instructions expect a constant only where the graph puts one. */
    for (size_t k = 0; k < count; k++)
        if (is_constant(once, values[k]))
            return SK_OK;
    sk_graph doubled;
    int *later = sk_arena_take(scratch, count, sizeof *later);
    SK_TRY(double_graph(scratch, once, values, targets, count, &doubled, later));
    sk_tape tape = {.slots = once->inputs};
    compiler c = {
        .arena = once->arena, .g = &doubled, .tape = &tape, .inputs = once->inputs, .held = NO_NODE};
    SK_TRY(compile(scratch, &c, values, later, targets, count));
    once->tape->twice = tape.instructions;
    if (once->tape->slots < tape.slots)
        once->tape->slots = tape.slots;
    return SK_OK;
}

sk_status sk_tape_compile(sk_arena *arena, const sk_graph *g, const int *values, const uint32_t *targets,
                          size_t count, size_t inputs, sk_tape *tape) {
    *tape = (sk_tape){.slots = inputs, .output_count = count};
    compiler c = {.arena = arena, .g = g, .tape = tape, .inputs = inputs, .held = NO_NODE};
    sk_arena scratch = sk_arena_open(arena->cx);
    sk_status status = compile(&scratch, &c, NULL, values, targets, count);
    if (status == SK_OK && targets && gains_by_doubling(tape))
        status = compile_twice(&scratch, &c, values, targets, count);
    sk_arena_close(&scratch);
    return status;
}

uint64_t sk_tape_hash(uint64_t hash, const sk_tape *tape) {
    for (size_t i = 0; i < tape->length; i++) {
        const sk_instruction *in = &tape->instructions[i];
        hash = sk_hash(hash, in, offsetof(sk_instruction, orders) + sizeof in->orders);
        if (in->code == SK_DO_FUNCTION)
            hash = sk_hash(hash, &in->op, sizeof in->op);
        else if (in->code == SK_DO_LOOK_UP)
            hash = sk_hash(hash, &in->table->hash, sizeof in->table->hash);
        else if (in->code != SK_DO_CALL)
            hash = sk_hash(sk_hash(hash, &in->k, sizeof in->k), &in->l, sizeof in->l);
    }
    return hash;
}
