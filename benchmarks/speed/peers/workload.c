/* The workload as one hand-written RK4 loop. ../workload.py gives the order of the states. */
#include <string.h>
#ifdef __SSE2__
#include <xmmintrin.h>
#endif

enum { STATES = 15, SIGNALS = 5 };
static const double R = 1.5, L = 1.679e-3, FLUX = 0.1725, POLE_PAIRS = 3, INERTIA = 3.6e-3;
static const double DT = 1e-5;

#define INLINE static inline __attribute__((always_inline))
#define EACH(i) _Pragma("GCC unroll 15") for (int i = 0; i < STATES; i++)

INLINE void rates(const double *x, double *dx) {
    double omega = x[2], speed_error = 300 - omega, decay = -R / L;
    double d_error = 0 - x[0], q_error = 0.2 * speed_error + 10 * x[4] - x[1];
    double v_d = 5 * d_error + 4500 * x[5], v_q = 5 * q_error + 4500 * x[6];
    dx[0] = (-R * x[0] + omega * L * x[1] + v_d) / L;
    dx[1] = (-R * x[1] - omega * L * x[0] - omega * FLUX + v_q) / L;
    dx[2] = POLE_PAIRS * (1.5 * POLE_PAIRS * FLUX * x[1] - 10) / INERTIA;
    dx[3] = omega;
    dx[4] = speed_error;
    dx[5] = d_error;
    dx[6] = q_error;
    dx[7] = (-R * x[7] + omega * L * x[8] + v_d) / L;
    dx[8] = (-R * x[8] - omega * L * x[7] - omega * FLUX + v_q) / L;
    dx[9] = decay * x[9] + omega * x[11];
    dx[10] = decay * x[10] + omega * x[12];
    dx[11] = decay * x[11] - omega * x[9];
    dx[12] = decay * x[12] - omega * x[10];
    dx[13] = 100 * (x[7] - x[0] - x[13]);
    dx[14] = 100 * (x[8] - x[1] - x[14]);
}

INLINE void record(const double *x, double *row) {
    row[0] = x[0], row[1] = x[1], row[2] = x[2], row[3] = x[7], row[4] = x[8];
}

/* Advance `state` by some steps, and fill steps + 1 rows. */
void simulate(int steps, double *state, double *rows) {
#ifdef __SSE2__
    /* Flush subnormal numbers to zero, as interturn does: they would slow C once Phi decays. */
    unsigned int mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
#endif
    double x[STATES], y[STATES], k1[STATES], k2[STATES], k3[STATES], k4[STATES];
    memcpy(x, state, sizeof x);
    record(x, rows);
    for (int step = 0; step < steps; step++) {
        rates(x, k1);
        EACH(i) y[i] = x[i] + DT / 2 * k1[i];
        rates(y, k2);
        EACH(i) y[i] = x[i] + DT / 2 * k2[i];
        rates(y, k3);
        EACH(i) y[i] = x[i] + DT * k3[i];
        rates(y, k4);
        EACH(i) x[i] += DT / 6 * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i]);
        record(x, rows += SIGNALS);
    }
    memcpy(state, x, sizeof x);
#ifdef __SSE2__
    _mm_setcsr(mode);
#endif
}
