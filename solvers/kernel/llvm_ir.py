"""A program as LLVM's textual intermediate representation."""

from collections.abc import Iterator

from interturn.blocks.primitives import MIXING, STRIDE

from ..tracing.operations import ARITHMETIC, LIBM
from .program import Instruction, Segment, Status

# LLVM turns these into single instructions, or merges a sine with its cosine.
_INTRINSICS = {"sqrt", "fabs", "floor", "ceil", "trunc", "rint", "copysign", "sin", "cos"}
_TWO_ARGUMENTS = {"atan2", "copysign", "fmod", "hypot", "pow"}
_PREDICATES = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_ARRAYS = {"constant": "%constants", "memory": "%memory", "scratch": "%scratch"}
_ARRAYS |= {"record": "%row", "follow": "%following", "keep": "%scratch"}

# Bits of x86's MXCSR register that read and write subnormal numbers as zero.
_FLUSH_TO_ZERO = 0x8040

_SEARCH = """
define internal double @search(ptr %table, double %value, double %size) nounwind {
entry:
  %count = fptosi double %size to i64
  br label %test
test:
  %low = phi i64 [0, %entry], [%new_low, %halve]
  %high = phi i64 [%count, %entry], [%new_high, %halve]
  %open = icmp slt i64 %low, %high
  br i1 %open, label %halve, label %done
halve:
  %both = add i64 %low, %high
  %middle = lshr i64 %both, 1
  %cell = getelementptr double, ptr %table, i64 %middle
  %entry_value = load double, ptr %cell
  %above = fcmp ogt double %entry_value, %value
  %past = add i64 %middle, 1
  %new_low = select i1 %above, i64 %low, i64 %past
  %new_high = select i1 %above, i64 %middle, i64 %high
  br label %test
done:
  %found = sitofp i64 %low to double
  ret double %found
}"""

# `at` holds the first tick on entry, and the last one that ran on return.
_RUN = """
define i32 @run(ptr %both, i64 %size, ptr %constants, ptr %tables, ptr %scratch, ptr %callback,
                ptr %rows, i64 %width, ptr %spare, i64 %decimate, i64 %last, ptr %at, i64 %stop) {{
entry:
  {enter}
  %first = load i64, ptr %at
  %ahead = add i64 %first, %decimate
  %almost = sub i64 %ahead, 1
  %first_index = udiv i64 %almost, %decimate
  %first_odd = and i64 %first, 1
  %first_even = xor i64 %first_odd, 1
  %read_at = mul i64 %first_odd, %size
  %write_at = mul i64 %first_even, %size
  %first_memory = getelementptr double, ptr %both, i64 %read_at
  %first_following = getelementptr double, ptr %both, i64 %write_at
  br label %loop
loop:
  %k = phi i64 [%first, %entry], [%next, %segment{count}]
  %index = phi i64 [%first_index, %entry], [%next_index, %segment{count}]
  %memory = phi ptr [%first_memory, %entry], [%following, %segment{count}]
  %following = phi ptr [%first_following, %entry], [%memory, %segment{count}]
  store i64 %k, ptr %at
  %due_at = mul i64 %index, %decimate
  %due = icmp eq i64 %k, %due_at
  %offset = mul i64 %index, %width
  %kept = getelementptr double, ptr %rows, i64 %offset
  %row = select i1 %due, ptr %kept, ptr %spare
  %tick = sitofp i64 %k to double
  %final = icmp eq i64 %k, %last
  br label %segment0
{calls}
segment{count}:
  %taken = zext i1 %due to i64
  %next_index = add i64 %index, %taken
  %next = add i64 %k, 1
  %more = icmp slt i64 %next, %stop
  br i1 %more, label %loop, label %leave
leave:
  %status = phi i32 [0, %segment{count}], {statuses}
  {leave}
  ret i32 %status
}}"""
_ARGUMENTS = (
    "ptr noalias %memory, ptr noalias %following, ptr noalias %constants, ptr noalias %row, "
    "ptr %scratch, ptr %tables, ptr %callback, double %tick, i1 %final"
)
_ENTER_FLUSHING = f"""%mode = alloca i32
  call void @llvm.x86.sse.stmxcsr(ptr %mode)
  %old_mode = load i32, ptr %mode
  %new_mode = or i32 %old_mode, {_FLUSH_TO_ZERO}
  store i32 %new_mode, ptr %mode
  call void @llvm.x86.sse.ldmxcsr(ptr %mode)"""
_LEAVE_FLUSHING = """store i32 %old_mode, ptr %mode
  call void @llvm.x86.sse.ldmxcsr(ptr %mode)"""


def module_text(segments: tuple[Segment, ...], flush_subnormals: bool) -> str:
    """Return a module whose function `run` repeats the segments for a range of ticks."""
    used = {"fabs"} | {each.op for segment in segments for each in segment}
    parts = [
        f"declare double @{_function(op)}(double{', double' * (op in _TWO_ARGUMENTS)})"
        " nounwind readnone"
        for op in LIBM
        if op in used
    ]
    if flush_subnormals:
        parts += [f"declare void @llvm.x86.sse.{verb}mxcsr(ptr)" for verb in ("ld", "st")]
    parts += [_SEARCH] * ("search" in used) + [_uniform_text()] * ("uniform" in used)
    calls = []
    for number, segment in enumerate(segments):
        parts.append(f"define internal fastcc i32 @segment{number}({_ARGUMENTS}) nounwind {{")
        parts += [*_SegmentText(segment).lines(), "ret i32 0\n}"]
        calls.append(
            f"segment{number}:\n"
            f"  %status{number} = call fastcc i32 @segment{number}({_ARGUMENTS})\n"
            f"  %ok{number} = icmp eq i32 %status{number}, 0\n"
            f"  br i1 %ok{number}, label %segment{number + 1}, label %leave"
        )
    run = _RUN.format(
        count=len(segments),
        calls="\n".join(calls),
        statuses=", ".join(f"[%status{k}, %segment{k}]" for k in range(len(segments))),
        enter=_ENTER_FLUSHING if flush_subnormals else "",
        leave=_LEAVE_FLUSHING if flush_subnormals else "",
    )
    return "\n".join([*parts, run])


def _function(op: str) -> str:
    return f"llvm.{op}.f64" if op in _INTRINSICS else op


def _signed(bits: int) -> int:
    return bits - 2**64 if bits >= 2**63 else bits


def _uniform_text() -> str:
    lines = [
        "define internal double @uniform(double %counter, double %key) nounwind {",
        "%count = fptosi double %counter to i64\n%stream = fptosi double %key to i64",
        f"%sum = add i64 %count, %stream\n%bits0 = mul i64 %sum, {_signed(STRIDE)}",
    ]
    for k, (shift, factor) in enumerate(MIXING):
        lines.append(
            f"%high{k} = lshr i64 %bits{k}, {shift}\n%mixed{k} = xor i64 %bits{k}, %high{k}"
        )
        lines.append(f"%bits{k + 1} = mul i64 %mixed{k}, {_signed(factor)}")
    lines.append(f"%top = lshr i64 %bits{len(MIXING)}, 12\n%whole = sitofp i64 %top to double")
    lines.append(f"%centred = fadd double %whole, 0.5\n%share = fdiv double %centred, {2**52}.0")
    return "\n".join([*lines, "ret double %share\n}"])


class _SegmentText:
    """Instruction k gives the double %vk. A comparison also gives the truth value %ck."""

    def __init__(self, segment: Segment) -> None:
        self._segment = segment

    def lines(self) -> Iterator[str]:
        for k, instruction in enumerate(self._segment):
            yield from self._translate(k, instruction)

    def _value(self, position: int) -> str:
        op, _, detail = self._segment[position]
        return repr(detail) if op == "number" else "%tick" if op == "tick" else f"%v{position}"

    def _truth(self, k: int, position: int) -> str:
        if self._segment[position].op in _PREDICATES:
            return f"%t{k} = or i1 %c{position}, false"
        return f"%t{k} = fcmp une double {self._value(position)}, 0.0"

    def _translate(self, k: int, instruction: Instruction) -> Iterator[str]:
        op, positions, detail = instruction
        args = [self._value(position) for position in positions]
        typed = [f"double {arg}" for arg in args]
        if op in ARITHMETIC or op == "neg":
            yield f"%v{k} = f{op} double {', '.join(args)}"
        elif op in _ARRAYS:
            yield f"%p{k} = getelementptr double, ptr {_ARRAYS[op]}, i64 {detail}"
            yield f"store {typed[0]}, ptr %p{k}" if args else f"%v{k} = load double, ptr %p{k}"
        elif op in _PREDICATES:
            yield f"%c{k} = fcmp {_PREDICATES[op]} double {', '.join(args)}"
            yield f"%v{k} = uitofp i1 %c{k} to double"
        elif op == "select":
            yield self._truth(k, positions[0])
            yield f"%v{k} = select i1 %t{k}, {', '.join(typed[1:])}"
        elif op in LIBM or op == "uniform":
            yield f"%v{k} = call double @{_function(op)}({', '.join(typed)})"
        elif op in ("load", "search", "write"):
            yield f"%s{k} = getelementptr ptr, ptr %tables, i64 {detail}"
            yield f"%table{k} = load ptr, ptr %s{k}"
            yield from self._table_access(k, op, args)
        elif op == "check":
            yield f"%v{k} = call double @llvm.fabs.f64({typed[0]})"
            yield f"%t{k} = fcmp uge double %v{k}, 0x7FF0000000000000"
            yield _leave_if(f"%t{k}", k, detail)
        elif op == "finish":
            yield _leave_if("%final", k, Status.FINISHED)
        elif op == "call":
            yield self._truth(k, positions[0])
            yield f"br i1 %t{k}, label %due{k}, label %on{k}\ndue{k}:"
            yield f"%r{k} = call i32 %callback(i32 {detail[0]})\n%f{k} = icmp ne i32 %r{k}, 1"
            yield _leave_if(f"%f{k}", k, detail[1])

    @staticmethod
    def _table_access(k: int, op: str, args: list[str]) -> Iterator[str]:
        if op == "search":
            yield f"%v{k} = call double @search(ptr %table{k}, double {args[0]}, double {args[1]})"
            return
        index = args[0]
        if op == "load":  # an index that is NaN or out of range must not reach memory
            yield f"%lo{k} = fcmp oge double {index}, 0.0"
            yield f"%hi{k} = fcmp olt double {index}, {args[1]}"
            yield f"%in{k} = and i1 %lo{k}, %hi{k}"
            yield f"%safe{k} = select i1 %in{k}, double {index}, double 0.0"
            index = f"%safe{k}"
        yield f"%i{k} = fptosi double {index} to i64"
        yield f"%p{k} = getelementptr double, ptr %table{k}, i64 %i{k}"
        yield (
            f"%v{k} = load double, ptr %p{k}"
            if op == "load"
            else f"store double {args[1]}, ptr %p{k}"
        )


def _leave_if(condition: str, k: int, status: Status) -> str:
    return f"br i1 {condition}, label %out{k}, label %on{k}\nout{k}:\nret i32 {int(status)}\non{k}:"
