#!/usr/bin/env python3
"""Builds the benchmark's key files from Debian's packages.

Set up, as root:

    apt-get update
    apt-get install wamerican-insane apt-file
    apt-file update

Each file has one distinct key a line, in a random order that is the same on every run.
"""

import argparse
import random
import subprocess
import sys
from collections.abc import Callable, Iterator
from itertools import accumulate
from pathlib import Path

DICTIONARY = Path("/usr/share/dict/american-english-insane")
ADDRESS_COUNT = 5_000_000
DOMAIN_COUNT = 100_000
# Top-level domains, reversed as in the keys, with their shares in percent.
ENDINGS = {"com": 60, "org": 12, "net": 10, "edu": 6, "de": 6, "uk.co": 6}


def dictionary_words() -> set[bytes]:
    """Every entry of the word list."""
    return set(DICTIONARY.read_bytes().split(b"\n")) - {b""}


def packaged_paths() -> set[bytes]:
    """The path of every file that some package of the configured releases installs."""
    query = ["apt-get", "indextargets", "--format=$(FILENAME)", "Identifier: Contents-deb"]
    found: set[bytes] = set()
    for table in subprocess.run(query, stdout=subprocess.PIPE, text=True, check=True).stdout.split():
        with subprocess.Popen(
            ["/usr/lib/apt/apt-helper", "cat-file", table], stdout=subprocess.PIPE
        ) as unpacker:
            # The last column lists packages. The path before it may hold spaces.
            found.update(line.rpartition(b" ")[0].rstrip() for line in unpacker.stdout or ())
        if unpacker.returncode != 0:
            raise OSError(f"cannot unpack {table}")
    return found - {b""}


def endless_addresses(dice: random.Random) -> Iterator[str]:
    """Addresses like `com.domain@user`; the nth domain is 1/n times as common as the first."""
    names = sorted(word.decode() for word in dictionary_words() if word.isalpha() and word.islower())
    brief = [name for name in names if len(name) in range(3, 9)]
    hosts = [
        f"{dice.choices(list(ENDINGS), list(ENDINGS.values()))[0]}.{name}"
        for name in dice.sample(brief, DOMAIN_COUNT)
    ]
    popularity = list(accumulate(1 / (place + 1) for place in range(DOMAIN_COUNT)))
    user_forms: list[Callable[[], str]] = [
        lambda: f"{dice.choice(brief)}.{dice.choice(brief)}",
        lambda: f"{dice.choice(brief)}{dice.randint(0, 9999)}",
        lambda: dice.choice(names),
    ]
    while True:
        drawn_hosts = dice.choices(hosts, cum_weights=popularity, k=4096)
        drawn_forms = dice.choices(user_forms, weights=[2, 2, 1], k=4096)
        yield from (f"{host}@{user()}" for host, user in zip(drawn_hosts, drawn_forms))


def mail_addresses() -> set[bytes]:
    """The first ADDRESS_COUNT distinct addresses."""
    source = endless_addresses(random.Random("addresses"))
    distinct: set[bytes] = set()
    while len(distinct) < ADDRESS_COUNT:
        distinct.add(next(source).encode())
    return distinct


SOURCES: dict[str, Callable[[], set[bytes]]] = {
    "words": dictionary_words,
    "emails": mail_addresses,
    "paths": packaged_paths,
}


def write_keys(target: Path, keys: set[bytes]) -> None:
    """Writes the keys shuffled, so that any leading part of the file is a fair sample."""
    if not keys:
        raise OSError(f"found nothing to put in {target}")
    order = sorted(keys)
    random.Random("order").shuffle(order)
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("wb") as file:
        file.writelines(key + b"\n" for key in order)
    print(f"{target}: {len(order):,} keys of {target.stat().st_size / len(order) - 1:.1f} bytes on average")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="where to write the files (about 600 MB)")
    parser.add_argument("--only", choices=SOURCES, help="write just this keyset")
    arguments = parser.parse_args()
    try:
        for name in [arguments.only] if arguments.only else SOURCES:
            write_keys(arguments.folder / f"{name}.txt", SOURCES[name]())
    except (OSError, subprocess.CalledProcessError) as problem:
        sys.exit(f"error: {problem}\nSee --help for the packages that are needed.")


if __name__ == "__main__":
    main()
