"""Under which names the store keeps each caller's jobs, and how logs and metrics show those."""

import hashlib
from urllib.parse import quote, unquote

# The owner of every job when there are no keys.
LOCAL_OWNER = "local"


def owner_of_key(key: bytes) -> str:
    """For a key that no named owner has. It is slow to turn back into the key."""
    return hashlib.pbkdf2_hmac("sha256", key, b"karush caller", 20_000, 12).hex()


def owner_named(name: str) -> str:
    return "@" + quote(name, safe="")


def shown(owner: str) -> str:
    """Every caller can read the metrics, so these hold too little of a hash to test a guess by."""
    if owner.startswith("@"):
        return unquote(owner[1:])
    return owner if owner == LOCAL_OWNER else f"key-{owner[:4]}"
