/* An SBML model through libSBML, which fills in the defaults of each level. The model leaves here as a tree,
 * spelled as a list of strings; lua/skoop/sbml/ gives it its meaning.
 *
 *     "<" kind           opens a node              "$" key value    a string
 *     ">"                closes it                 "#" key bits     a double, as 16 hexadecimal digits
 *     "!" key            a flag that is set */
#include <inttypes.h>
#include <sbml/SBMLTypes.h>
#include <string.h>

#include "io/apart.h"
#include "io/format.h"
#include "io/library.h"
#include "io/sbml/screen.h"

// clang-format off
#define FUNCTIONS(X)                                                                                         \
    X(readSBMLFromString) X(SBMLDocument_getLevel) X(SBMLDocument_getModel) X(SBMLDocument_getNumErrors)     \
    X(SBMLDocument_getError) X(XMLError_getSeverity) X(XMLError_getLine) X(XMLError_getMessage)              \
    X(XMLError_getShortMessage) X(SBase_getLine) X(SBase_getElementName)                                     \
    X(ASTNode_getType) X(ASTNode_getName) X(ASTNode_getChild) X(ASTNode_getValue)                            \
    X(Model_getId) X(Model_getConversionFactor) X(Model_getFunctionDefinition) X(Model_getCompartment)       \
    X(Model_getSpecies) X(Model_getParameter) X(Model_getInitialAssignment) X(Model_getRule)                 \
    X(Model_getConstraint) X(Model_getReaction) X(Model_getEvent)                                            \
    X(FunctionDefinition_getId) X(FunctionDefinition_getMath)                                                \
    X(Compartment_getId) X(Compartment_isSetSize) X(Compartment_getSize) X(Compartment_getConstant)          \
    X(Compartment_getSpatialDimensionsAsDouble)                                                              \
    X(Species_getId) X(Species_getCompartment) X(Species_isSetInitialAmount) X(Species_getInitialAmount)     \
    X(Species_isSetInitialConcentration) X(Species_getInitialConcentration) X(Species_getConstant)           \
    X(Species_getHasOnlySubstanceUnits) X(Species_getBoundaryCondition) X(Species_getConversionFactor)       \
    X(Parameter_getId) X(Parameter_isSetValue) X(Parameter_getValue) X(Parameter_getConstant)                \
    X(InitialAssignment_getSymbol) X(InitialAssignment_getMath) X(Rule_getVariable) X(Rule_getMath)          \
    X(Reaction_getId) X(Reaction_getReversible) X(Reaction_getFast) X(Reaction_getReactant)                  \
    X(Reaction_getProduct) X(Reaction_getKineticLaw) X(KineticLaw_getMath) X(KineticLaw_getParameter)        \
    X(SpeciesReference_getId) X(SpeciesReference_getSpecies) X(SpeciesReference_getStoichiometry)            \
    X(SpeciesReference_getDenominator) X(SpeciesReference_getStoichiometryMath)                              \
    X(StoichiometryMath_getMath)                                                                             \
    X(Event_getId) X(Event_getTrigger) X(Event_getDelay) X(Event_getPriority) X(Event_getEventAssignment)    \
    X(Event_getUseValuesFromTriggerTime) X(Trigger_getMath) X(Trigger_getInitialValue)                       \
    X(Trigger_getPersistent) X(Delay_getMath) X(EventAssignment_getVariable) X(EventAssignment_getMath)
// clang-format on

typedef struct {
    FUNCTIONS(SK_LIBRARY_FIELD)
    sk_text_buffer xml;
} libsbml;

/* After a failure, nothing more is written. */
typedef struct {
    const libsbml *lib;
    sk_arena *arena;
    sk_text_buffer text;
    sk_status status;
} tree;

static void put(tree *t, const char *word) {
    if (t->status == SK_OK)
        t->status = sk_text_append(t->arena, &t->text, word, strlen(word) + 1);
}

static void put_string(tree *t, const char *key, const char *value) {
    if (!value || !*value)
        return;
    put(t, "$");
    put(t, key);
    put(t, value);
}

/* As bits, so that neither rounding nor the locale can touch it. */
static void put_number(tree *t, const char *key, double value) {
    uint64_t bits;
    char digits[2 * sizeof bits + 1];
    memcpy(&bits, &value, sizeof bits);
    (void)snprintf(digits, sizeof digits, "%016" PRIx64, bits);
    put(t, "#");
    put(t, key);
    put(t, digits);
}

static void put_flag(tree *t, const char *key, bool is_set) {
    if (!is_set)
        return;
    put(t, "!");
    put(t, key);
}

static void open_node(tree *t, const char *kind) {
    put(t, "<");
    put(t, kind);
}

static void open_element(tree *t, const char *kind, const void *element, const char *id) {
    open_node(t, kind);
    put_number(t, "line", t->lib->SBase_getLine(element));
    put_string(t, "id", id);
}

static void close_node(tree *t) {
    put(t, ">");
}

/* MathML's word for a node. The name that libSBML has for a csymbol is whatever the author wrote. */
static const char *operator_of(const libsbml *lib, const ASTNode_t *node) {
    static const struct {
        ASTNodeType_t type;
        const char *word;
    } words[] = {{AST_PLUS, "plus"},
                 {AST_MINUS, "minus"},
                 {AST_TIMES, "times"},
                 {AST_DIVIDE, "divide"},
                 {AST_POWER, "power"},
                 {AST_INTEGER, "cn"},
                 {AST_REAL, "cn"},
                 {AST_REAL_E, "cn"},
                 {AST_RATIONAL, "cn"},
                 {AST_NAME_AVOGADRO, "cn"},
                 {AST_NAME, "ci"},
                 {AST_FUNCTION, "call"},
                 {AST_NAME_TIME, "time"},
                 {AST_FUNCTION_DELAY, "delay"},
                 {AST_FUNCTION_RATE_OF, "rateOf"},
                 {AST_CSYMBOL_FUNCTION, "csymbol"}};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        if (words[i].type == lib->ASTNode_getType(node))
            return words[i].word;
    const char *name = lib->ASTNode_getName(node);
    return name ? name : "unknown";
}

// NOLINTNEXTLINE(misc-no-recursion): it runs in a child process, and the screen has limited the nesting
static void put_formula(tree *t, const ASTNode_t *node) {
    const char *word = operator_of(t->lib, node);
    open_node(t, word);
    if (strcmp(word, "cn") == 0)
        put_number(t, "value", t->lib->ASTNode_getValue(node));
    if (strcmp(word, "ci") == 0 || strcmp(word, "call") == 0)
        put_string(t, "id", t->lib->ASTNode_getName(node));
    const ASTNode_t *child;
    for (unsigned i = 0; (child = t->lib->ASTNode_getChild(node, i)); i++)
        put_formula(t, child);
    close_node(t);
}

/* An element that holds a formula, which Level 3 lets be missing. */
static void put_holder(tree *t, const char *kind, const void *element, const char *id,
                       const ASTNode_t *math) {
    open_element(t, kind, element, id);
    if (math)
        put_formula(t, math);
    close_node(t);
}

static void put_compartment(tree *t, const Compartment_t *c) {
    const libsbml *lib = t->lib;
    open_element(t, "compartment", c, lib->Compartment_getId(c));
    if (lib->Compartment_isSetSize(c))
        put_number(t, "value", lib->Compartment_getSize(c));
    put_flag(t, "constant", lib->Compartment_getConstant(c));
    put_flag(t, "is_point", lib->Compartment_getSpatialDimensionsAsDouble(c) == 0);
    close_node(t);
}

static void put_species(tree *t, const Species_t *s) {
    const libsbml *lib = t->lib;
    open_element(t, "species", s, lib->Species_getId(s));
    put_string(t, "compartment", lib->Species_getCompartment(s));
    put_string(t, "factor", lib->Species_getConversionFactor(s));
    if (lib->Species_isSetInitialAmount(s))
        put_number(t, "value", lib->Species_getInitialAmount(s));
    if (lib->Species_isSetInitialConcentration(s))
        put_number(t, "concentration", lib->Species_getInitialConcentration(s));
    put_flag(t, "means_amount", lib->Species_getHasOnlySubstanceUnits(s));
    put_flag(t, "boundary", lib->Species_getBoundaryCondition(s));
    put_flag(t, "constant", lib->Species_getConstant(s));
    close_node(t);
}

static void put_parameter(tree *t, const Parameter_t *p) {
    const libsbml *lib = t->lib;
    open_element(t, "parameter", p, lib->Parameter_getId(p));
    if (lib->Parameter_isSetValue(p))
        put_number(t, "value", lib->Parameter_getValue(p));
    put_flag(t, "constant", lib->Parameter_getConstant(p));
    close_node(t);
}

static void put_reference(tree *t, const char *kind, SpeciesReference_t *s) {
    const libsbml *lib = t->lib;
    open_element(t, kind, s, lib->SpeciesReference_getId(s));
    put_string(t, "species", lib->SpeciesReference_getSpecies(s));
    put_number(t, "value",
               lib->SpeciesReference_getStoichiometry(s) / lib->SpeciesReference_getDenominator(s));
    const StoichiometryMath_t *math = lib->SpeciesReference_getStoichiometryMath(s);
    if (math)
        put_holder(t, "stoichiometryMath", math, NULL, lib->StoichiometryMath_getMath(math));
    close_node(t);
}

/* libSBML gives NULL for a position past the end of a list. */
#define EACH(item, get, owner) for (unsigned i = 0; ((item) = t->lib->get(owner, i)); i++)

static void put_reaction(tree *t, Reaction_t *r) {
    const libsbml *lib = t->lib;
    void *item;
    open_element(t, "reaction", r, lib->Reaction_getId(r));
    put_flag(t, "reversible", lib->Reaction_getReversible(r));
    put_flag(t, "fast", lib->Reaction_getFast(r));
    EACH (item, Reaction_getReactant, r)
        put_reference(t, "reactant", item);
    EACH (item, Reaction_getProduct, r)
        put_reference(t, "product", item);
    KineticLaw_t *law = lib->Reaction_getKineticLaw(r);
    if (law) {
        put_holder(t, "kineticLaw", law, NULL, lib->KineticLaw_getMath(law));
        EACH (item, KineticLaw_getParameter, law)
            put_parameter(t, item);
    }
    close_node(t);
}

static void put_event(tree *t, Event_t *e) {
    const libsbml *lib = t->lib;
    void *item;
    open_element(t, "event", e, lib->Event_getId(e));
    put_flag(t, "uses_trigger_values", lib->Event_getUseValuesFromTriggerTime(e));
    put_flag(t, "has_priority", lib->Event_getPriority(e));
    if ((item = lib->Event_getTrigger(e))) {
        put_flag(t, "was_true", lib->Trigger_getInitialValue(item));
        put_flag(t, "persistent", lib->Trigger_getPersistent(item));
        put_holder(t, "trigger", item, NULL, lib->Trigger_getMath(item));
    }
    if ((item = lib->Event_getDelay(e)))
        put_holder(t, "delay", item, NULL, lib->Delay_getMath(item));
    EACH (item, Event_getEventAssignment, e)
        put_holder(t, "eventAssignment", item, lib->EventAssignment_getVariable(item),
                   lib->EventAssignment_getMath(item));
    close_node(t);
}

static void put_model(tree *t, Model_t *m) {
    const libsbml *lib = t->lib;
    void *item;
    open_element(t, "model", m, lib->Model_getId(m));
    put_string(t, "factor", lib->Model_getConversionFactor(m));
    EACH (item, Model_getFunctionDefinition, m)
        put_holder(t, "function", item, lib->FunctionDefinition_getId(item),
                   lib->FunctionDefinition_getMath(item));
    EACH (item, Model_getCompartment, m)
        put_compartment(t, item);
    EACH (item, Model_getSpecies, m)
        put_species(t, item);
    EACH (item, Model_getParameter, m)
        put_parameter(t, item);
    EACH (item, Model_getInitialAssignment, m)
        put_holder(t, "initialAssignment", item, lib->InitialAssignment_getSymbol(item),
                   lib->InitialAssignment_getMath(item));
    EACH (item, Model_getRule, m)
        put_holder(t, lib->SBase_getElementName(item), item, lib->Rule_getVariable(item),
                   lib->Rule_getMath(item));
    EACH (item, Model_getConstraint, m)
        put_holder(t, "constraint", item, NULL, NULL);
    EACH (item, Model_getReaction, m)
        put_reaction(t, item);
    EACH (item, Model_getEvent, m)
        put_event(t, item);
    close_node(t);
}

/* libSBML's long message quotes the specification, and ends with a line on the case at hand, if it has any.
 */
static sk_status refuse(sk_context *cx, const libsbml *lib, const XMLError_t *error) {
    const char *message = lib->XMLError_getMessage(error), *summary = lib->XMLError_getShortMessage(error);
    const char *detail = message ? message : "";
    for (const char *next; (next = strchr(detail, '\n')) && next[strspn(next, " \n")];)
        detail = next + strspn(next, " \n");
    if (strncmp(detail, "Reference:", strlen("Reference:")) == 0)
        detail = "";
    return sk_fail(cx, SK_INVALID, "line %u: it is not valid SBML: %s. %.*s", lib->XMLError_getLine(error),
                   summary ? summary : "libSBML refuses it", (int)strcspn(detail, "\n"), detail);
}

static sk_status read_in_child(sk_reading *r, const void *library) {
    const double slower_than_unpacking = 10;
    const libsbml *lib = library;
    sk_context *cx = r->arena->cx;
    sk_apart_allow(r, slower_than_unpacking * (double)r->file_size);
    SBMLDocument_t *document = lib->readSBMLFromString(lib->xml.data);
    if (lib->SBMLDocument_getLevel(document) == 1)
        return sk_fail(cx, SK_INVALID, "SBML Level 1 is not supported; convert the model to Level 2 or 3");
    for (unsigned i = 0; i < lib->SBMLDocument_getNumErrors(document); i++) {
        const XMLError_t *error = (const XMLError_t *)lib->SBMLDocument_getError(document, i);
        if (lib->XMLError_getSeverity(error) >= LIBSBML_SEV_ERROR)
            return refuse(cx, lib, error);
    }
    Model_t *model = lib->SBMLDocument_getModel(document);
    if (!model)
        return sk_fail(cx, SK_INVALID, "it holds no model");
    tree t = {.lib = lib, .arena = r->arena};
    put_model(&t, model);
    SK_TRY(t.status);
    sk_entry *entry;
    SK_TRY(sk_reading_add(r, "model", &entry));
    entry->text = t.text.data;
    entry->text_size = t.text.end;
    return SK_OK;
}

sk_status sk_read_sbml(sk_reading *r) {
    libsbml lib = {0};
    SK_TRY(sk_sbml_screen(r, &lib.xml));
    SK_TRY(sk_library_load(r->arena->cx, SK_sbml_SONAME, SK_sbml_PACKAGE, FUNCTIONS(SK_LIBRARY_NAME), &lib));
    return sk_read_apart(r, read_in_child, &lib);
}
