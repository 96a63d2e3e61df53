"""Prepares one of Why3's SMT-LIB goals for a solver that instantiates quantifiers by matching.

Why3 states each definition as a quantified axiom with no trigger, and adds hundreds of library
axioms. Solvers then drown in instances that lead nowhere. This module makes two changes, and
neither can make a false goal provable: it leaves out assumptions, and it attaches triggers,
which say when to use a quantifier but are no part of its meaning.
"""

import itertools
import re
from typing import Iterator, Union

Term = Union[str, tuple["Term", ...]]
Bindings = dict[str, Term]

# The library's assumptions that are kept, each with the symbols whose use should trigger it.
LIBRARY_TRIGGERS = [(re.compile(name), re.compile(heads)) for name, heads in [
    (r"abs'def", r"abs\d*"),
    (r"Div_mod", r"(div|mod)\d*"),
    (r"Div_bound|Div_1|Div_inf", r"div\d*"),
    (r"cmod_remainder|Mod_inf", r"mod\d*"),
    (r"(base|offset)'def", r"addrqtmk"),
    (r"addr_inversion", r"base"),
    (r"F\d+_.*'def", r"S\d+_.*"),
    (r"havoc_access", r"select"),
    (r"(id|is_to)_[su]int\d+", r"to_[su]int\d+"),
    (r"proj_int\d+", r"to_uint\d+"),
    (r"(null|global|shift|included|separated|valid_r[wd]|to_bool)'def", ""),
    (r"(is_bool|is_[su]int\d+(_chunk)?|shift_.*|shiftfield_.*|Eq.*|P_.*|L_.*)['_]def", ""),
]]
TOKEN = re.compile(r"[()]|[^\s()]+")
MEMORY_STEP = re.compile(r"shift(_.*|field_.*)?")
MAX_TRIGGERS = 24
WEIGHT = 10  # the cost of one instance; unfolding a definition is almost free


def parse(text: str) -> Term:
    stack: list[list[Term]] = [[]]
    for token in TOKEN.findall(text):
        if token == "(":
            stack.append([])
        elif token == ")":
            closed = tuple(stack.pop())
            stack[-1].append(closed)
        else:
            stack[-1].append(token)
    return stack[0][0]


def show(term: Term) -> str:
    return term if isinstance(term, str) else "(" + " ".join(map(show, term)) + ")"


def bind(pairs: Term, bindings: Bindings) -> Bindings:
    return {**bindings, **{str(pair[0]): expand(pair[1], bindings) for pair in pairs}}


def expand(term: Term, bindings: Bindings) -> Term:
    """The term without `let`, which a trigger cannot refer to."""
    if isinstance(term, str):
        return bindings.get(term, term)
    if term[0] == "let":
        return expand(term[2], bind(term[1], bindings))
    if term[0] in ("forall", "exists"):
        return ("quantified", tuple(pair[0] for pair in term[1]), expand(term[2], bindings))
    if term[0] == "!":
        return expand(term[1], bindings)
    return tuple(expand(part, bindings) for part in term)


def applications(term: Term) -> Iterator[tuple[Term, ...]]:
    """Each compound subterm once, outermost first."""
    seen, stack = set(), [term]
    while stack:
        top = stack.pop()
        if not isinstance(top, str) and id(top) not in seen:
            seen.add(id(top))
            yield top
            stack.extend(reversed(top))


def symbols(term: Term) -> set[str]:
    if isinstance(term, str):
        return {term}
    return {part for inner in applications(term) for part in inner if isinstance(part, str)}


def is_address_of(term: Term, variable: str) -> bool:
    """Whether the term is a table entry, or a field of one, with the variable as its index."""
    while not isinstance(term, str) and MEMORY_STEP.fullmatch(str(term[0])):
        if term[-1] == variable:
            return True
        term = term[1]
    return False


def triggers_for(variable: str, body: Term, usable: list[tuple[Term, ...]],
                 eager: bool) -> list[Term]:
    """The reads with the variable as index. Only `eager` keeps those that feed themselves."""
    reads = [term for term in usable if term[0] == "select"]
    in_memory = [term for term in reads if is_address_of(term[2], variable)]
    # A table of structs mirrors the model. Going from the model to it would only breed terms.
    if any("shift_S" in name for term in in_memory for name in symbols(term)):
        return list(in_memory)
    direct = [term for term in reads if term[2] == variable]
    nested = {term[1] for term in applications(body) if term[0] == "select" and not eager
              and not isinstance(term[2], str) and variable in symbols(term[2])}
    named = [term for term in usable if str(term[0])[:2] in ("P_", "L_") and variable in term]
    return [*in_memory, *named, *[term for term in direct if term[1] not in nested]] or [*direct]


def infer_triggers(variables: list[str], body: Term, eager: bool) -> list[Term]:
    inner = {name for term in applications(body) if term[0] == "quantified" for name in term[1]}
    barred = (inner - set(variables)) | {"ite"}
    usable = [term for term in dict.fromkeys(applications(body))
              if (term[0] == "select" or str(term[0])[:2] in ("P_", "L_"))
              and not symbols(term) & barred]
    choices = [triggers_for(variable, body, usable, eager) for variable in variables]
    combined = (tuple(dict.fromkeys(choice)) for choice in itertools.product(*choices))
    return list(itertools.islice(dict.fromkeys(combined), MAX_TRIGGERS))


def quantify(term: Term, body: Term, triggers: list[Term], weight: int = WEIGHT) -> Term:
    hints = [part for trigger in triggers for part in (":pattern", trigger)]
    return (term[0], term[1], ("!", body, *hints, ":weight", str(weight)) if hints else body)


def flatten(term: Term) -> Term:
    """One `forall` for directly nested ones, without the triggers that it came with."""
    variables, body = tuple(term[1]), term[2]
    while body[0] in (term[0], "!"):
        if body[0] == "!":
            body = body[1]
        else:
            variables, body = variables + tuple(body[1]), body[2]
    return (term[0], variables, body)


def annotate(term: Term, bindings: Bindings, eager: bool) -> Term:
    if isinstance(term, str):
        return term
    if term[0] == "let":
        pairs = tuple((pair[0], annotate(pair[1], bindings, eager)) for pair in term[1])
        return ("let", pairs, annotate(term[2], bind(term[1], bindings), eager))
    if term[0] in ("forall", "exists"):
        term = flatten(term)
        variables = [str(pair[0]) for pair in term[1]]
        bindings = {name: value for name, value in bindings.items() if name not in variables}
        triggers = infer_triggers(variables, expand(term[2], bindings), eager)
        return quantify(term, annotate(term[2], bindings, eager), triggers)
    return tuple(annotate(part, bindings, eager) for part in term)


def annotate_library(name: str, formula: Term, heads: re.Pattern[str], eager: bool) -> Term:
    """Triggers a definition on the symbol that it defines, and any other axiom on `heads`."""
    if formula[0] != "forall":
        return annotate(formula, {}, eager)
    formula = flatten(formula)
    variables = {str(pair[0]) for pair in formula[1]}
    defined = re.sub(r"['_]def$", "", name)
    found: dict[str, Term] = {}
    for term in applications(expand(formula[2], {})):
        head = str(term[0])
        matches = heads.fullmatch(head) if heads.pattern else head.startswith(defined)
        if matches and variables <= symbols(term):
            found.setdefault(head, (term,))
    recursive = name.startswith("L_") and name.endswith("_def")
    triggers = list(found.values())[:2 if heads.pattern else 1]
    return quantify(formula, annotate(formula[2], {}, eager), triggers, WEIGHT if recursive else 0)


def prepare_command(name: str, command: str, eager: bool) -> str:
    if not command.startswith("(assert"):
        return command
    if name.startswith("Goal "):
        goal = parse(command)[1][1]
        if goal[0] == "forall":
            return show(("assert", ("not", ("forall", goal[1], annotate(goal[2], {}, eager)))))
        return show(("assert", ("not", annotate(goal, {}, eager))))
    for pattern, heads in LIBRARY_TRIGGERS:
        if pattern.fullmatch(name) and "(a ty)" not in command:
            return show(("assert", annotate_library(name, parse(command)[1], heads, eager)))
    return ""


def prepare(script: str, eager: bool) -> str:
    """The script with fewer assumptions and with triggers. A comment names each command."""
    commands, name = [], ""
    for piece in re.split(r"\n(?=[;(])", script):
        if piece.startswith(";"):
            name = piece.lstrip("; ").strip()
        else:
            commands.append(prepare_command(name, piece.strip(), eager))
    return "\n".join(filter(None, commands)) + "\n"
