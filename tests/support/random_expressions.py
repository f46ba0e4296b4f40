"""Random NumPy expressions of a vector, over floats, integers and truth values."""

import math
import random
import re

import numpy as np

# Each of these is exact or correctly rounded, so that two right answers agree in every bit.
FORMS = {
    "F": """
        N+F; F-N; N-F; F*N; N/N; -F; abs(F); F%N; N//F; np.fmod(F,N); np.sqrt(F); np.square(F);
        np.sign(F); np.floor(F); np.ceil(F); np.trunc(F); np.rint(F); np.round(F,1); 0-F; 0*F; F+0;
        np.maximum(F,N); np.minimum(N,F); np.copysign(F,N); np.heaviside(F,N); np.where(B,F,N);
        np.where(F,N,F); np.clip(F,0,2); np.clip(F,-1,None); N.astype(float); np.roll(F,1);
        np.cumsum(F); np.sum(F)*ONES; np.prod(F)*ONES; np.max(abs(F))*ONES; np.mean(N)*ONES;
        np.hstack([N[:1],F[1:]]); np.diff(np.append(F,1)); PICK@F; put(F,N); np.full_like(F,2);
        np.select([B,B],[F,N],-1); np.cross(F,N); np.polyval([2,0,-1],F); np.outer(F,N)[1];
        np.array([S,S,S],dtype=float); filled(S,F); F[I%3]; EDGES[I%-3]; GRID[I%2,I%3]; S*F;
        np.asarray(N,dtype=float); masked(F,B,S); (F+1j*F).conj().imag; ((F-S*1j)*2).real
    """,
    "I": """
        I+I; I-B; B*I; I*I; -I; abs(I); I//I; I%I; np.fmod(I,I); np.sign(I); np.maximum(I,B); 0*I;
        small(F).astype(int); B.astype(int); B*-1; np.where(B,I,-2); np.cumsum(B); np.floor(I);
        np.sum(B)+I; put(I,small(F)); np.full_like(I,2.7); np.searchsorted(EDGES,F); np.round(I);
        np.searchsorted(EDGES,N,"right"); np.diff(np.append(I,1)); np.clip(I,-1,1); I**2
    """,
    "B": """
        N<N; N>=N; N==N; N!=N; ~B; B&B; B|B; B^B; B*B; np.isnan(F); np.isfinite(F); np.isinf(F);
        np.logical_and(N,N); np.logical_or(N,N); np.logical_not(N); N.astype(bool); put(B,N);
        np.any(N)&B; np.all(N)|B; np.diff(np.hstack([B,B[:1]])); np.maximum(B,B); np.max(B)^B;
        np.where(B,B,B); np.zeros_like(B)|B; abs(B)
    """,
    # Scalars: NumPy's, Python's, or either by the branch that is taken. Some raise errors.
    "S": """
        F[0]; F[K%3]; float(S); S+S; S-S; S*S; S/S; S%S; S//S; -S; abs(S); max(S,S); min(S,S,S);
        max(F); S if T else S; S and S; S or S; math.sqrt(S); math.fabs(S); math.fmod(S,S);
        math.copysign(S,S); EDGES[K]; LEVELS[K]; [S,0.5,S][K]; GRID[K][K]; K*0.5; F.tolist()[1];
        math.remainder(S,S); GAINS[K]; ROWS[K][K]
    """,
    "K": "int(small(S)); math.floor(small(S)); int(T); K-K; K*K; K%K; K//K; max(K,K); np.argmin(F)",
    "T": "S<S; S==S; S<=S<S; not S; T and T; T or T; bool(S); math.isnan(S); any(B); K>K",
}
LEAVES = {
    "F": ["u", "u[::-1]", "(u*[0,1,-2])"],
    "I": ["small(u).astype(int)", "((u>0)*2)"],
    "B": ["(u>0)", "(u[::-1]<=u)"],
    "S": ["u[0]", "u[1]", "float(u[2])", "0.5"],
    "K": ["int(u[0])", "np.searchsorted(EDGES,u[1])"],
    "T": ["(u[0]>0)", "(float(u[1])<1)"],
}
VALUES = [0.0, -0.0, 0.0, 1.0, -1.0, 0.5, -0.5, 2.0, -2.5, 3.0, 0.25, -7.0]


def put(array, other):
    array = array.copy()
    array[1] = other[0]
    return array


def filled(scalar, array):
    result = np.zeros(3)
    result[0] = scalar
    result[1:] -= array[:2]
    return result


def masked(array, mask, scalar):
    array = np.array(array)
    array[mask] = scalar
    return array


def small(array):
    """NumPy leaves the integer of NaN and of a huge number undefined."""
    return np.where(abs(array) < 9, array, 0.0)


def shown(array):
    """Return finite numbers that tell NaN, each infinity and each zero apart."""
    array = array * 1.0
    sign = np.where(np.isnan(array), 0.0, np.copysign(1.0, array))
    return np.hstack([np.where(np.isfinite(array), array, 1e9), sign])


SCOPE = {"np": np, "put": put, "small": small, "shown": shown, "ONES": np.ones(3)}
SCOPE |= {"PICK": np.array([[0, 1.0, 0], [-1, 0, 0], [0, 0, 0]]), "EDGES": np.array([-1.0, 0, 2])}
SCOPE |= {"math": math, "filled": filled, "masked": masked, "LEVELS": [2.0, -0.0, 0.5, -3.0]}
SCOPE |= {"GAINS": {0: 2.0, 1: np.float64(0), -1: 0.0}, "ROWS": [(1.0, 0.0), (-0.5, 2.0)]}
SCOPE |= {"GRID": np.array([[0, 1.5, -2], [-0.0, np.inf, 4]])}


def _text(chance, kind, depth):
    kind = chance.choice("FFIB") if kind == "N" else kind
    if not depth:
        return chance.choice(LEAVES[kind])
    form = chance.choice(FORMS[kind].split(";")).strip()
    inner = re.sub(r"\b[FIBNSKT]\b", lambda at: _text(chance, at[0], chance.randrange(depth)), form)
    return f"({inner})"


def random_expressions(seed, count, kind="N"):
    """Return functions of a 3-vector `u`, by their text."""
    chance = random.Random(seed)
    texts = [_text(chance, kind, 4) for _ in range(count)]
    return {text: eval(f"lambda u: shown({text})", dict(SCOPE)) for text in texts}


def random_inputs(seed, count=24):
    """Return rows of three values. The first is zero, as most signals are at t = 0."""
    return np.vstack([np.zeros(3), np.random.default_rng(seed).choice(VALUES, (count, 3))])
