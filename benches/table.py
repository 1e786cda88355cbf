"""Writes the results as one Markdown table."""

from statistics import median

from measure import Result

COLUMNS = ["Case", "Tool", "Runs", "Median", "Range", "Ratio", "Requests", "Sent", "Peak memory", "Target"]
ALIGNMENT = "|---|---|--:|--:|--:|--:|--:|--:|--:|---|"


def verdict(goal: str, value: float | None, limit: float) -> str:
    if value is None:
        return f"{goal}: not measured"
    return f"{goal}: {'met' if value <= limit else '**missed**'}"


def verdicts(result: Result, ratio: float | None, bytes_ratio: float | None) -> str:
    target, parts = result.contender.target, []
    if target.ratio:
        parts.append(verdict(f"{target.ratio}×", ratio, target.ratio))
    if target.bytes_ratio:
        parts.append(verdict(f"{target.bytes_ratio}× the bytes", bytes_ratio, target.bytes_ratio))
    if target.seconds:
        parts.append(verdict(f"{target.seconds * 1000:.0f} ms", median(result.times), target.seconds))
    if target.peak_mib:
        parts.append(verdict(f"{target.peak_mib} MiB", result.peak_mib, target.peak_mib))
    if target.fetches_nothing:
        parts.append(verdict("no files fetched", result.traffic.objects if result.traffic else None, 0))
    return "; ".join(parts)


def figures(result: Result, base: Result) -> list[str]:
    if result.has_failed or result.traffic is None:
        return ["", "**failed**", "", "", "", "", "", ""]
    ratio = bytes_ratio = None
    if base is not result and not base.has_failed:
        ratio = median(result.times) / median(base.times)
        if result.contender.target.bytes_ratio and base.traffic:
            bytes_ratio = result.traffic.sent_bytes / base.traffic.sent_bytes
    sent = f"{result.traffic.sent_bytes / 1024:,.0f} KiB" if result.traffic.requests else ""
    return [
        str(len(result.times)),
        f"{median(result.times) * 1000:,.1f} ms",
        f"{min(result.times) * 1000:,.0f}–{max(result.times) * 1000:,.0f}",
        f"{ratio:.2f}× {result.contender.against or ''}".strip() if ratio else "",
        f"{result.traffic.requests:,}" if result.traffic.requests else "",
        f"{sent} ({bytes_ratio:.2f}×)" if bytes_ratio else sent,
        f"{result.peak_mib:,.0f} MiB" if result.peak_mib else "",
        verdicts(result, ratio, bytes_ratio),
    ]


def row(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"


def table(cases: dict[str, list[Result]]) -> str:
    lines = [row(COLUMNS), ALIGNMENT]
    for title, results in cases.items():
        by_label = {result.contender.label: result for result in results}
        for result in results:
            base = by_label[result.contender.against] if result.contender.against else results[0]
            lines.append(row([title if result is results[0] else "", result.contender.label, *figures(result, base)]))
    return "\n".join(lines)
