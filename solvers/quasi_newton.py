import os
import numpy as np
from ..models.checks import Array

MODE = os.environ.get("QN", "bfgs")
QF = float(os.environ.get("QF", 1e-2))


class QuasiNewton:
    def __init__(self) -> None:
        self._last = None

    def hessian(self, m, slopes, mix):
        g = mix @ slopes
        e = np.abs(g) * m
        diag = 2 * np.maximum(e, QF * e.mean() if MODE != "sr1" else 0) / m**2 + 1e-300
        last, self._last = self._last, (m, slopes, diag)
        if MODE in ("sr1", "sr1p"):
            if last is None:
                self.B = np.zeros((len(m),) * 2)
            else:
                s = 1 / m - 1 / last[0]
                y = -g * m**2 + (mix @ last[1]) * last[0] ** 2
                r = y - self.B @ s
                w = np.sqrt(diag) * m**2
                if abs(r @ s) > 1e-3 * np.linalg.norm(r / w) * np.linalg.norm(s * w):
                    self.B += np.outer(r, r) / (r @ s)
            return self.B / m**2 / m[:, None] ** 2 + np.diag(-2 * g / m if MODE == "sr1" else diag)
        if last is None:
            self.B = np.diag(diag)
            self.k = 0
            self.pairs = []
            return self.B
        s, y = m - last[0], g - mix @ last[1]
        if MODE == "lm":
            mid = np.sqrt(m * last[0])
            self.pairs.append((s, slopes - last[1], mid))
            B = np.diag(diag)
            for s, dy, mid in self.pairs[-int(os.environ.get("MEM", 50)) :]:
                t = m / mid
                B = upd(B, s * t**1.5, (mix @ dy) / t**1.5)
            return B
        if MODE == "scaled":
            t = (last[0] / m) ** 1.5
            h = np.sqrt(t)
            self.B = upd(self.B * h * h[:, None], s, y) * h * h[:, None]
        elif MODE == "self":
            sBs = s @ self.B @ s
            if sBs > 0 and s @ y > 0:
                self.B = self.B * np.clip(s @ y / sBs, 0.5, 1)
            self.B = upd(self.B, s, y)
        else:
            self.B = upd(self.B, s, y)
        return self.B


def upd(B, s, y):
    Bs = B @ s
    sBs, sy = s @ Bs, s @ y
    if not sBs > 0:
        return B
    if sy < 0.2 * sBs:
        th = 0.8 * sBs / (sBs - sy)
        y = th * y + (1 - th) * Bs
    return B - np.outer(Bs, Bs / sBs) + np.outer(y, y / (s @ y))
