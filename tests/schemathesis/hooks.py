"""What schemathesis cannot learn from the API's description."""

import schemathesis

schemathesis.serializer.alias("application/x-ndjson", "text/plain")


def is_loose(value):
    if isinstance(value, (dict, list)):
        return any(map(is_loose, value.values() if isinstance(value, dict) else value))
    return value.is_integer() if isinstance(value, float) else isinstance(value, int) and abs(value) > 2**53


@schemathesis.hook
def filter_case(_context, case):
    """JSON Schema allows what strict JSON does not: a count written as 1.0, and an integer that a double would change."""
    return not is_loose(case.body)
