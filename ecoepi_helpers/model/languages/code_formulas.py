"""A program's formulas in the typed language, with a definition for each name that they need, and for no other."""

import re
from collections.abc import Collection
from typing import Any

from .. import build, names
from ..expression import COMPARISONS, KEYWORDS, Token
from ..statements import Statement
from .program import Block
from .references import STATES, TIME, Item, References, Trail, Value
from .syntax import is_operand
from .trees import Node, Nodes, listed, split, texts, written

_FUNCTIONS = {name: name for name in build.FUNCTIONS if name != "piecewise"}
_FUNCTIONS |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")}
_FUNCTIONS |= dict.fromkeys(("maximum", "pmax", "fmax"), "max") | dict.fromkeys(("minimum", "pmin", "fmin"), "min")
_FUNCTIONS |= {"fabs": "abs", "absolute": "abs", "ceiling": "ceil"}
_ARITHMETIC = ("+", "-", "*", "/", "^")


class Formulas:
    """``statements`` grows by the definitions that the translated formulas need."""

    def __init__(self, references: References, states: list[str], valued: Collection[str]) -> None:
        self.references, self.language, self.fail = references, references.language, references.fail
        self.states, self.valued = states, valued
        self.statements: list[Statement] = []
        self.names: dict[Any, str] = {}
        self.taken = {"t", *KEYWORDS, *map(names.spelled, states)}
        self.first_time: Value | Node | None = None  # of the solver's run; a node where it cannot be read

    def new_name(self, path: Any, wanted: str) -> str:
        name = wanted = re.sub(r"\W", "_", wanted.rstrip("!"))
        count = 1
        while names.spelled(name) in self.taken:
            count += 1
            name = f"{wanted}_{count}"
        self.taken.add(names.spelled(name))
        self.names[path] = name
        return name

    def comment(self, value: Value) -> str:
        """The comment on the line where ``value`` is written, if that line holds nothing else."""
        if not value.nodes:
            return ""
        text, at = self.references.program.source.text, value.nodes[0].position
        line = text[text.rfind("\n", 0, at) + 1 :].partition("\n")[0]
        code, _, comment = line.partition("%" if self.language == "matlab" else "#")
        is_alone = not re.search(r"[,;]\s*\S", code)
        return comment.strip("#% \t") if is_alone else ""

    def value(self, value: Value, at: Node) -> list[Token]:
        """The formula of ``value`` itself, which is a name only where it has no other."""
        for step in value.history:
            if not step.value:
                problem = f"{step.target.text:.60} is set here in a way that cannot be read, such as in a loop"
                self.fail(f"{problem}. Give it one plain value", step.target)
        keys = self.references.keys(value)
        if len(keys) == 1 and value.nodes:
            return self.value(self.references.member(value, keys[0], at, []), at)
        if keys or (value.path == (STATES,) and len(self.states) > 1):
            self.fail("This is a list, where a number is due. Write one equation for each state", at)
        if not value.history:
            return self.formula(value.nodes, value.block)
        pieces = []
        for step in reversed(value.history):
            tests = [
                written(at, "" if guard.holds else "not", "(", self.formula(guard.condition, step.block), ")")
                for guard in step.guards
            ]
            pieces += [self.formula(step.value, step.block), listed(at, tests, "and")]
        return written(at, "piecewise", listed(at, pieces[:-1]))

    def reference(self, value: Value, trail: Trail, at: Node, written_out: bool = False) -> list[Token]:
        """What stands for ``value`` in a formula: mostly a name, which is then defined unless it has no value."""
        references, (root, *keys) = self.references, value.path
        if root == TIME:
            return self.time(at)
        if root == STATES and (keys or len(self.states) == 1):
            if len(keys) > 1 or (keys and keys[0] >= len(self.states)):
                self.fail(f"There are {len(self.states)} rates, and so no such state", at)
            return written(at, self.states[keys[0] if keys else 0])
        if value.path in self.names:
            return written(at, self.names[value.path])
        is_given = bool(value.nodes or value.history) or root == STATES
        in_a_helper = value.block in self.names  # where it may depend on the arguments
        begins_a_sum = texts(value.nodes) in (["0"], ["0.0"]) and value.block is not references.program.script
        is_set_again = any(len(block.assignments.get(name, ())) > 1 for name, block in trail)
        if is_given and (written_out or in_a_helper or (begins_a_sum and is_set_again)):
            return written(at, "(", self.value(value, at), ")")
        inside = [name for name, block in trail if block is references.rates]
        wanted = inside[-1] if inside else trail[0][0] if trail else self.placed_name(at)
        if not is_given:
            if wanted in ("pi", "π", "ℯ"):
                return written(at, "exp(1)" if wanted == "ℯ" else "pi")
            if (added := self.added_value(wanted)) and added.path in self.names:
                return written(at, self.names[added.path])
            value = added or value
        unreadable = any(not step.value for step in value.history)
        is_defined = (is_given or value.nodes) and not (unreadable and names.find(wanted, self.valued))
        formula = self.value(value, at) if is_defined else []  # first, so that a parameter in it keeps its own name
        name = self.new_name(value.path, wanted)
        if is_defined:
            place = value.nodes[0] if value.nodes else at
            self.statements.append((written(place, name, "=", formula), self.comment(value)))
        return written(at, name)

    def placed_name(self, at: Node) -> str:
        """``p2`` for the ``p[2]`` that begins at ``at``."""
        place = re.compile(r"\w+\W+\d+|\w+").match(self.references.program.source.text, at.position)
        return re.sub(r"\W", "", place.group()) if place else "p"

    def added_value(self, name: str) -> Value | None:
        """A line ``name = ...`` that gives what the function would take from a list that the text lacks."""
        references = self.references
        for block in (references.program.script, references.rates):
            for step in block.assignments.get(name, [])[-1:]:
                if step.key is None and (value := references.assigned([step], (), [])).nodes and not step.guards:
                    is_a_number = not any(node.kind == "name" for node in value.nodes)
                    return value if is_a_number or block is not references.rates else None
        return None

    def time(self, at: Node) -> list[Token]:
        """The program's time, where the model's starts at 0."""
        if isinstance(self.first_time, Node):
            self.fail(
                "The rates depend on time, and when this run starts cannot be read. Write it out", self.first_time
            )
        first = self.reference(self.first_time, [], at, written_out=True) if self.first_time else []
        is_zero = re.fullmatch(r"[(0.)]*", "".join(word.text for word in first))
        return written(at, "t") if is_zero else written(at, "(t +", first, ")")

    def formula(self, nodes: Nodes, block: Block) -> list[Token]:
        nodes = [node for node in nodes if node.text != "\n"]
        words = texts(nodes)
        if words[:2] == ["if", "("] and "else" in words:
            place = words.index("else")
            return self.choice(nodes[0], block, nodes[1:2], nodes[2:place], nodes[place + 1 :])
        if "?" in words and ":" in words[words.index("?") :]:
            mark = words.index("?")
            place = words.index(":", mark)
            return self.choice(nodes[mark], block, nodes[:mark], nodes[mark + 1 : place], nodes[place + 1 :])
        parts: list[list[Node]] = []
        for node in nodes:
            goes_on = node.kind in ("index", "member", "group") and parts and is_operand(parts[-1][-1])
            if goes_on and parts[-1][0].kind != "number":
                parts[-1].append(node)
            else:
                parts.append([node])
        signs = ["", "", *("" if is_operand(part[0]) else part[0].text for part in parts), "", ""]
        result: list[list[Token]] = []
        for place, part in enumerate(parts):
            node, (earlier, before, sign, after, later) = part[0], signs[place : place + 5]
            is_unary = before == "-" and (place == 1 or earlier != "")
            if sign == "^" and later == "^" and self.language == "matlab":
                self.fail("MATLAB takes a^b^c from the left, and mathematics from the right. Add brackets", node)
            if (after == "%" and (before in ("*", "/", "^", "%") or is_unary)) or (before == "%" and after == "^"):
                self.fail("Put the remainder and its two operands in brackets of their own", node)
            if sign == "not" and self.language != "python" and later in (*COMPARISONS, *_ARITHMETIC):
                self.fail("Put what is negated in brackets", node)
            typed = [node.token] if sign else self.operand(part, block)
            is_test = node.kind == "group" and {*COMPARISONS, "and", "or", "not"} & set(texts(node.items))
            if is_test and {before, after} & set(_ARITHMETIC) and not {"if", "?"} & set(texts(node.items)):
                typed = written(node, "(1 if", typed, "else 0)")
            if before == "%" and len(result) > 1:
                result[-2:] = [written(node, "mod", listed(node, [result[-2], typed]))]
            elif self.language == "julia" and place and not sign and parts[place - 1][0].kind == "number":
                result.append(written(node, "" if earlier in ("/", "^") else "*", typed))  # 2x; 1/2x is refused
            else:
                result.append(typed)
        return [word for part in result for word in part]

    def choice(self, at: Node, block: Block, test: Nodes, then: Nodes, otherwise: Nodes) -> list[Token]:
        return written(at, "piecewise", listed(at, [self.formula(part, block) for part in (then, test, otherwise)]))

    def operand(self, nodes: Nodes, block: Block) -> list[Token]:
        first, references = nodes[0], self.references
        if first.kind in ("number", "string"):
            return [first.token._replace(text=f'"{first.text}"') if first.kind == "string" else first.token]
        if len(nodes) == 1 and first.kind == "group" and first.text != "[":
            return written(first, "(", self.formula(first.items, block), ")")
        trail: Trail = []
        value = references.follow(nodes, block, trail)
        if texts(value.nodes[1:]) == ["("] and value.nodes[0] is first and references.items(value) is None:
            return self.call(first, split(nodes[1].items, ","), block)
        if value.nodes and value.nodes[0] is first and references.items(value) is None:
            self.fail("This cannot be read. Select a state or a parameter by a plain number or name", nodes[-1])
        is_converted = value.nodes and not trail and nodes[-1].kind == "group"
        return self.reference(value, trail, first, written_out=bool(is_converted))

    def call(self, name: Node, arguments: list[list[Node]], block: Block) -> list[Token]:
        references, word = self.references, name.text
        if function := references.function(word, block):
            word = self.names.get(function) or self.helper(function)
        elif word in ("ifelse", "where", "if_else") and len(arguments) == 3:
            return self.choice(name, block, *arguments)
        elif word in ("pow", "power") and len(arguments) == 2:
            base, power = (self.formula(part, block) for part in arguments)
            return written(name, "((", base, ")^(", power, "))")
        elif word == "sum" and len(arguments) == 1 and references.follow(arguments[0], block).path == (STATES,):
            return listed(name, [written(name, state) for state in self.states], "+")
        elif word == "sum" and arguments and (self.language == "r" or len(arguments) == 1):
            wholes = [(references.follow(part, block), part) for part in arguments]
            entries = [item for whole, part in wholes for item in references.items(whole) or [Item("", part, block)]]
            return listed(name, [written(name, "(", self.formula(one.nodes, one.block), ")") for one in entries], "+")
        elif word in _FUNCTIONS:
            word = _FUNCTIONS[word]
            arguments = arguments[::-1] if (word, self.language) == ("log", "julia") else arguments  # the base is first
        else:
            self.fail(f"{word:.60}(...) cannot be read. The functions are {', '.join(build.FUNCTIONS)}", name)
        return written(name, word, listed(name, [self.formula(part, block) for part in arguments]))

    def helper(self, function: Block) -> str:
        """Define a function of the program's own, and return its name."""
        head = function.head
        require_readable(function, self.references)
        if not function.result or not function.arguments:
            self.fail(f"The function {head.text:.60} needs arguments and one result", head)
        name, arguments = self.new_name(function, head.text), []
        for argument, *_ in function.arguments:
            path = f"the argument at {argument.position}"
            function.bind(argument, [Node("given", path, argument.position)], function)
            arguments.append(written(head, self.new_name((path,), f"{name}_{argument.text}")))
        self.statements.append(
            (written(head, name, listed(head, arguments), "=", self.formula(function.result, function)), "")
        )
        return name


def require_readable(function: Block, references: References) -> None:
    for statement in function.unread[:1]:
        problem = "This statement cannot be read. A function here holds assignments, if and else, and one result"
        references.fail(problem, statement)
