"""Arrows between placed states, and a free spot for each arrow's label. Lengths are in points."""

import numpy as np

_SAMPLES = np.linspace(0, 1, 61)
_CLEARANCE = 1.5
_OVERLAP = 1000.0
_SPOTS = (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82)


def points(curve: np.ndarray, t: np.ndarray = _SAMPLES) -> np.ndarray:
    """Points of a cubic Bézier curve, which is four rows (x, y)."""
    return np.column_stack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]) @ curve


def arrows(edges: list[tuple[int, int]], boxes: np.ndarray, radii: np.ndarray) -> list[np.ndarray]:
    """A curve for each edge, from rim to rim. A box is (x, y, half width, half height)."""
    curves = {}
    for a, b in edges:
        if a == b:
            continue
        others = np.delete(boxes, [a, b], axis=0)
        # Opposite arrows each keep to their own left.
        bends = (9, 18, 30, 44, 60, 80) if (b, a) in edges else (0, 14, -14, 26, -26, 40, -40, 60, -60)
        options = [_bent(boxes[a, :2], boxes[b, :2], bend) for bend in bends]
        curves[a, b] = min(options, key=lambda curve: _inside(points(curve), others, 5).any(axis=0).sum())
    crowd = np.vstack([boxes[:, :2], *(points(curve) for curve in curves.values())])
    for a, b in edges:
        if a == b:
            loops = [_loop(boxes[a], angle) for angle in np.pi / 2 + np.pi / 4 * np.arange(8)]
            curves[a, a] = min(loops, key=lambda loop: _crowding(points(loop)[30], crowd))
    return [_trimmed(curves[a, b], boxes[[a, b]], radii[[a, b]]) for a, b in edges]


def label_boxes(curves: list[np.ndarray], sizes: np.ndarray, states: np.ndarray) -> np.ndarray | None:
    """A box for each label, beside its arrow or on it; None if one must cover a state or a label."""
    traces = [points(curve) for curve in curves]
    heads = np.array([[*curve[3], 2.0, 2.0] for curve in curves]).reshape(-1, 4)
    options, costs = [], []
    for i, (curve, half) in enumerate(zip(curves, sizes / 2, strict=True)):
        boxes, preference = _spots(curve, half)
        others = np.vstack([np.empty((0, 2)), *traces[:i], *traces[i + 1 :]])
        is_beside = np.arange(len(boxes)) % 3 < 2
        # A label beside its arrow must be clearly nearer to that one than to any other.
        near = _inside(others, boxes, 5).any(axis=0) * is_beside
        covered = _inside(others, boxes, 0.5).sum(axis=0)
        blocked = _OVERLAP * _overlaps(boxes, states).sum(axis=1) + 30 * _overlaps(boxes, heads).sum(axis=1)
        options.append(boxes)
        costs.append(preference + 3 * near + 5 * (covered > 0) + 0.2 * covered + blocked)
    chosen = np.array([boxes[cost.argmin()] for boxes, cost in zip(options, costs, strict=True)]).reshape(-1, 4)
    random = np.random.default_rng(0)
    for attempt in range(40):
        worst = 0.0
        for i in random.permutation(len(curves)):
            cost = costs[i] + _OVERLAP * _overlaps(options[i], np.delete(chosen, i, axis=0)).sum(axis=1)
            # Noise lets a label move off a spot that a stuck neighbour needs.
            best = (cost + random.random(len(cost)) * 40 * (attempt % 4 == 3)).argmin()
            chosen[i], worst = options[i][best], max(worst, cost[best])
        if worst < _OVERLAP and attempt % 4 in (1, 2):
            return chosen
    return None


def _bent(start: np.ndarray, end: np.ndarray, bend: float) -> np.ndarray:
    step = end - start
    left = np.array([-step[1], step[0]]) / np.hypot(*step) * bend * 4 / 3
    return np.array([start, start + 0.25 * step + left, start + 0.75 * step + left, end])


def _loop(box: np.ndarray, angle: float) -> np.ndarray:
    reach = [(box[2:] + 42) * (np.cos(angle + turn), np.sin(angle + turn)) for turn in (0.55, -0.55)]
    return box[:2] + np.array([(0, 0), *reach, (0, 0)])


def _crowding(point: np.ndarray, crowd: np.ndarray) -> float:
    return round(float(np.exp(-((crowd - point) ** 2).sum(axis=1) / 900).sum()), 1)


def _trimmed(curve: np.ndarray, ends: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The part of the curve outside both of its states, itself a cubic."""
    t = np.linspace(0, 1, 401)
    beyond = np.abs(points(curve, t)[:, None] - ends[:, :2]) - ends[:, 2:] + radii[:, None]
    outside = t[(np.hypot(*np.maximum(beyond, 0).transpose(2, 0, 1)) > radii + 1).all(axis=1)]
    if len(outside) < 2:
        return curve
    thirds = np.linspace(0, 1, 4)
    return np.linalg.solve(points(np.eye(4), thirds), points(curve, outside[0] + np.ptp(outside) * thirds))


def _spots(curve: np.ndarray, half: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Candidate boxes in threes (left of the arrow, right of it, on it), and how little each is liked."""
    t = np.array(_SPOTS)
    on = points(curve, t)
    tangent = points(curve, t + 0.01) - on
    left = np.column_stack([-tangent[:, 1], tangent[:, 0]]) / np.hypot(*tangent.T)[:, None]
    shift = left * (np.abs(left) @ half + _CLEARANCE)[:, None]
    centres = np.stack([on + shift, on - shift, on], axis=1).reshape(-1, 2)
    hides_arrow = 2 * np.abs(left[0, ::-1]) @ half > 0.6 * np.hypot(*(curve[3] - curve[0]))
    dislike = 4 * np.abs(t - 0.5)[:, None] + (0.0, 0.2, 6.0 if hides_arrow else 1.5)
    return np.column_stack([centres, np.tile(half, (len(centres), 1))]), dislike.ravel()


def _inside(dots: np.ndarray, boxes: np.ndarray, margin: float) -> np.ndarray:
    return (np.abs(dots[:, None] - boxes[:, :2]) < boxes[:, 2:] + margin).all(axis=2)


def _overlaps(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    return (np.abs(these[:, None, :2] - those[:, :2]) < these[:, None, 2:] + those[:, 2:] + 1).all(axis=2)
