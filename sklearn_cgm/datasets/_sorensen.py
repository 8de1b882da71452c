"""Sorensen's model of the organs, in the revision of Panunzi and others (2020), with no pancreas.

The constants are those of a 70 kg adult, so inputs are scaled by weight. G is glucose in mg/dL and
I insulin in mU/L, in the brain (B), heart and lungs (H), gut (G), liver (L), kidneys (K) and
periphery (P); a further V is a tissue's vessels, and I its interstitium.
"""

from math import tanh

import numpy as np

from sklearn_cgm._core.jit import jit
from sklearn_cgm.datasets._absorption import N_STATES

REFERENCE_WEIGHT = 70.0
# Glucose: volumes in dL, flows in dL/min, diffusion times in min.
VG_BV, VG_BI, VG_H, VG_G, VG_L, VG_K, VG_PV, VG_PI = 3.5, 4.5, 13.8, 11.2, 25.1, 6.6, 10.4, 67.4
QG_B, QG_H, QG_A, QG_G, QG_L, QG_K, QG_P = 5.9, 43.7, 2.5, 10.1, 12.6, 10.1, 15.1
TG_B, TG_P = 2.1, 5.0
# Insulin: volumes in L, flows in L/min, and the share that each organ clears.
VI_B, VI_H, VI_G, VI_L, VI_K, VI_PV, VI_PI = 0.26, 0.99, 0.94, 1.14, 0.51, 0.74, 6.74
QI_B, QI_H, QI_A, QI_G, QI_L, QI_K, QI_P = 0.45, 3.12, 0.18, 0.72, 0.9, 0.72, 1.05
TI_P = 20.0
F_LIVER, F_KIDNEY, F_PERIPHERY = 0.4, 0.3, 0.15
# Fasting glucose flows in mg/min: the liver makes what the five sinks take.
PRODUCTION, BRAIN, RED_CELLS, GUT, LIVER, PERIPHERY = 155.0, 70.0, 10.0, 20.0, 20.0, 35.0
GLUCAGON_TURNOVER = 0.91 / 11.31  # clearance in L/min over volume in L


def at_rest(weight: float, G_H: float, I_H: float) -> tuple[np.ndarray, list[float], float]:
    """Return the constants for `rates`, the fasting state, and the basal U/min that holds it.

    `G_H` and `I_H` are the fasting arterial levels, against which every response is scaled.
    """
    G_BV = G_H - BRAIN / QG_B
    G_BI = G_BV - BRAIN * TG_B / VG_BI
    G_G = G_H - GUT / QG_G
    G_L = (QG_A * G_H + QG_G * G_G + PRODUCTION - LIVER) / QG_L
    G_PV = G_H - PERIPHERY / QG_P
    G_PI = G_PV - PERIPHERY * TG_P / VG_PI
    I_L, I_K, I_PV = I_H * (1 - F_LIVER), I_H * (1 - F_KIDNEY), I_H * (1 - F_PERIPHERY)
    I_PI = I_PV - QI_P * TI_P / VI_PI * (I_H - I_PV)
    cleared = I_H * (F_LIVER * QI_L + F_KIDNEY * QI_K + F_PERIPHERY * QI_P)

    size = weight / REFERENCE_WEIGHT
    state = [
        I_H, I_H, I_H, I_L, I_K, I_PV, I_PI,
        1.0, 1.0, 0.0, 1.0,
        G_BV, G_BI, G_H, G_G, G_L, G_H, G_PV, G_PI,
    ]  # fmt: skip
    return np.array([size, G_H, G_L, G_PI, I_H, I_L, I_PI]), state, cleared * size / 1000


@jit
def rates(x: np.ndarray, c: np.ndarray, glucose: float, insulin: float, dx: np.ndarray) -> None:
    """Write the body's rates, given the glucose (g/min) and insulin (U/min) being absorbed."""
    i, m, g = N_STATES, N_STATES + 7, N_STATES + 11
    I_B, I_H, I_G, I_L, I_K = x[i], x[i + 1], x[i + 2], x[i + 3], x[i + 4]
    I_PV, I_PI = x[i + 5], x[i + 6]
    insulin_on_production, insulin_on_uptake, fatigue, glucagon = x[m], x[m + 1], x[m + 2], x[m + 3]
    G_BV, G_BI, G_H, G_G = x[g], x[g + 1], x[g + 2], x[g + 3]
    G_L, G_K, G_PV, G_PI = x[g + 4], x[g + 5], x[g + 6], x[g + 7]
    size = c[0]
    # GN and IN are glucose and insulin, each divided by its fasting level.
    GN_H, GN_L, GN_PI = G_H / c[1], G_L / c[2], G_PI / c[3]
    IN_H, IN_L, IN_PI = I_H / c[4], I_L / c[5], I_PI / c[6]

    returning = QI_B * I_B + QI_L * I_L + QI_K * I_K + QI_P * I_PV
    leaking = VI_PI / TI_P * (I_PV - I_PI)
    dx[i] = QI_B * (I_H - I_B) / VI_B
    dx[i + 1] = (returning - QI_H * I_H + 1000 * insulin / size) / VI_H
    dx[i + 2] = QI_G * (I_H - I_G) / VI_G
    dx[i + 3] = ((1 - F_LIVER) * (QI_A * I_H + QI_G * I_G) - QI_L * I_L) / VI_L
    dx[i + 4] = QI_K * ((1 - F_KIDNEY) * I_H - I_K) / VI_K
    dx[i + 5] = (QI_P * (I_H - I_PV) - leaking) / VI_PV
    dx[i + 6] = (leaking - I_PI / ((1 - F_PERIPHERY) / (F_PERIPHERY * QI_P) - TI_P / VI_PI)) / VI_PI

    glucagon_effect = 2.7 * tanh(0.39 * glucagon)
    release = (2.93 - 2.1 * tanh(4.18 * (GN_H - 0.61))) * (1.31 - 0.61 * tanh(1.06 * (IN_H - 0.47)))
    dx[m] = (1.21 - 1.14 * tanh(1.66 * (IN_L - 0.89)) - insulin_on_production) / 25
    dx[m + 1] = (2 * tanh(0.55 * IN_L) - insulin_on_uptake) / 25
    dx[m + 2] = ((glucagon_effect - 1) / 2 - fatigue) / 65
    dx[m + 3] = GLUCAGON_TURNOVER * (release - glucagon)

    made = PRODUCTION * insulin_on_production * (glucagon_effect - fatigue)
    made *= 1.42 - 1.41 * tanh(0.62 * (GN_L - 0.497))
    stored = LIVER * insulin_on_uptake * 5.66 * (1 + tanh(2.44 * (GN_L - 1.48)))
    burned = PERIPHERY * GN_PI * (7.03 + 6.52 * tanh(0.338 * (IN_PI - 5.82)))
    excreted = 71 * (1 + tanh(0.011 * (G_K - 460))) if G_K < 460 else 0.872 * G_K - 330
    into_brain = VG_BI / TG_B * (G_BV - G_BI)
    into_tissue = VG_PI / TG_P * (G_PV - G_PI)
    returning = QG_B * G_BV + QG_L * G_L + QG_K * G_K + QG_P * G_PV
    dx[g] = (QG_B * (G_H - G_BV) - into_brain) / VG_BV
    dx[g + 1] = (into_brain - BRAIN) / VG_BI
    dx[g + 2] = (returning - QG_H * G_H - RED_CELLS) / VG_H
    dx[g + 3] = (QG_G * (G_H - G_G) - GUT + 1000 * glucose / size) / VG_G
    dx[g + 4] = (QG_A * G_H + QG_G * G_G - QG_L * G_L + made - stored) / VG_L
    dx[g + 5] = (QG_K * (G_H - G_K) - excreted) / VG_K
    dx[g + 6] = (QG_P * (G_H - G_PV) - into_tissue) / VG_PV
    dx[g + 7] = (into_tissue - burned) / VG_PI
