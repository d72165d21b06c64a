"""What was understood of a farm's files, as plain data."""

from __future__ import annotations

from typing import Any

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.flags import FLAG_NAMES, Flag, assess
from gustline.farm.site import Site, Source
from gustline.support.durations import describe


def summarize(farm: Farm) -> dict[str, Any]:
    """What `gustline inspect` shows, ready for JSON.

    Flags are counted from a site's first reading to its last, so rows that are still to be forecast are not
    missing.
    """
    sites = [_site_summary(farm, site) for site in farm.sites]
    readings = sum(site["readings"] for site in sites)
    total = sum(site["readings"] * (site["mean"] or 0) for site in sites)
    return {
        "source": farm.source,
        "time": farm.options.time,
        "stamps": farm.options.stamps or "start",
        "target": farm.target,
        "site": farm.options.site,
        "quantity": farm.quantity,
        "unit": farm.unit,
        "step": describe(farm.step),
        "step_seconds": farm.step,
        "steps": len(farm),
        "start": farm.clock.text(farm.start),
        "end": farm.clock.text(farm.seconds(len(farm) - 1)),
        "zone": farm.clock.zone,
        "readings": readings,
        "mean": total / readings if readings else None,
        "flags": {name: sum(site["flags"][name] for site in sites) for name in FLAG_NAMES},
        "weather_runs": max(sum(len(runs.usable) for runs in site.runs.values()) for site in farm.sites),
        "weather_sources": [_source_summary(farm, source) for source in farm.weather],
        "columns": [{"name": c.name, "role": c.role, "known": c.known, "unit": c.unit} for c in farm.columns],
        "sites": sites,
        "notes": list(farm.notes),
    }


def _source_summary(farm: Farm, source: Source) -> dict[str, Any]:
    issued = max(
        (site.runs[source.name].issued for site in farm.sites if source.name in site.runs),
        key=len,
        default=np.zeros(0, dtype=np.int64),
    )
    newest_run = farm.clock.text(issued[-1]) if len(issued) else None
    return {
        "name": source.name,
        "runs": len(issued),
        "newest_run": newest_run,
        "delay": describe(source.delay),
    }


def _site_summary(farm: Farm, site: Site) -> dict[str, Any]:
    quality = assess(farm, site)
    read = np.flatnonzero(quality.flags != Flag.MISSING)
    counts = np.bincount(quality.flags[read[0] : read[-1] + 1] if len(read) else read, minlength=len(Flag))
    valid = quality.actual[~np.isnan(quality.actual)]
    return {
        "name": site.name,
        "readings": len(valid),
        "mean": float(valid.mean()) if len(valid) else None,
        "first": farm.clock.text(farm.seconds(read[0])) if len(read) else None,
        "last": farm.clock.text(farm.seconds(read[-1])) if len(read) else None,
        "capacity": quality.capacity if len(valid) or site.capacity else None,
        "capacity_stated": site.capacity is not None,
        "flags": dict(zip(FLAG_NAMES, counts.tolist(), strict=True)),
    }
