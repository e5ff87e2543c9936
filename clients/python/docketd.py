"""A docketd client that keeps its own key, and a verifier of receipts. docs/wire-format.md defines every byte."""

from __future__ import annotations

import hashlib
import hmac
import json
import os
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

BECH32 = "qpzry9x8gf2tvdw0s3jn54khce6mua7l"
BASE58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"
PRIME = 2**255 - 19
ORDER_8 = 0x7A03AC9277FDC74EC6CC392CFA53202A0F67100D760B3CBA4FD84D3D706A17C7
SMALL_ORDER = {0, 1, PRIME - 1, ORDER_8, PRIME - ORDER_8}  # Their y coordinates.
START, ACT, REJECT, ADVANCED = 5, 6, 7, 2  # Field numbers in the `kind` of a header and of an outcome.
MAX_REPLY = 64 << 20


class Invalid(ValueError):
    """Something that is malformed, or does not prove what it claims."""


class Problem(Exception):
    """A node's refusal. Its text is the node's JSON: a problem, or a transaction that was refused after it waited."""


def _need(holds: object, otherwise: str) -> None:
    if not holds:
        raise Invalid(otherwise)


def message(tag: str, *parts: bytes) -> bytes:
    """`M(tag, parts)`: what is signed."""
    return b"".join(len(part).to_bytes(8, "big") + part for part in (b"docketd/1/" + tag.encode(), *parts))


def digest(tag: str, *parts: bytes) -> bytes:
    """`H(tag, parts)`."""
    return _sha(message(tag, *parts))


def _sha(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def root(leaves: Sequence[bytes]) -> bytes:
    """The Merkle root of RFC 9162."""
    if len(leaves) < 2:
        return _sha(b"\0" + leaves[0] if leaves else b"")
    left = 1 << (len(leaves) - 1).bit_length() - 1
    return _sha(b"\1" + root(leaves[:left]) + root(leaves[left:]))


def _climb(leaf: bytes, path: Any) -> bytes:
    node = root([leaf])
    for step in path:
        _need(list(step) in (["left"], ["right"]), "a step of a path is either left or right")
        node = _sha(b"\1" + (_hex(step["left"], 32) + node if "left" in step else node + _hex(step["right"], 32)))
    return node


def _check_signature(key: bytes, signature: bytes, signed: bytes, whose: str) -> None:
    for point in (key, signature[:32]):
        _need(int.from_bytes(point, "little") % 2**255 % PRIME not in SMALL_ORDER, f"{whose} signature is weak")
    try:
        Ed25519PublicKey.from_public_bytes(key).verify(signature, signed)
    except (InvalidSignature, ValueError):
        raise Invalid(f"{whose} signature does not hold") from None


def _hpke_export(key: bytes, info: bytes, seed: bytes) -> tuple[bytes, bytes]:
    """An encapsulated key and its exported secret, in the base mode of RFC 9180: sections 7.1.3, 4.1, 5.1 and 5.3."""
    kem, suite = b"HPKE-v1KEM\0\x20", b"HPKE-v1HPKE\0\x20\0\x01\0\x03"

    def extract(prefix: bytes, salt: bytes, label: bytes, material: bytes) -> bytes:
        return hmac.digest(salt, prefix + label + material, "sha256")

    def expand(prefix: bytes, secret: bytes, label: bytes, context: bytes) -> bytes:
        return HKDFExpand(SHA256(), 32, b"\0\x20" + prefix + label + context).derive(secret)

    ephemeral = X25519PrivateKey.from_private_bytes(expand(kem, extract(kem, b"", b"dkp_prk", seed), b"sk", b""))
    encapsulated = ephemeral.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
    agreed = ephemeral.exchange(X25519PublicKey.from_public_bytes(key))
    shared = expand(kem, extract(kem, b"", b"eae_prk", agreed), b"shared_secret", encapsulated + key)
    context = b"\0" + extract(suite, b"", b"psk_id_hash", b"") + extract(suite, b"", b"info_hash", info)
    secret = extract(suite, shared, b"secret", b"")
    return encapsulated, expand(suite, expand(suite, secret, b"exp", context), b"sec", b"")


def _encrypt_payload(data_key: bytes, header: bytes, plain: bytes) -> bytes:
    encapsulated, secret = _hpke_export(data_key, b"docketd/1/payload-encryption", os.urandom(32))
    nonce = os.urandom(12)
    return encapsulated + nonce + ChaCha20Poly1305(secret).encrypt(nonce, plain, header)


def _hex(text: str, size: int | None = None) -> bytes:
    _need(re.fullmatch("[0-9a-f]*", text) and len(text) % 2 == 0, f"{text[:70]!r} is not lower-case hexadecimal")
    _need(size in (None, len(text) // 2), f"{text[:70]!r} is not {size} bytes")
    return bytes.fromhex(text)


def _number(text: str, alphabet: str) -> int:
    _need(len(text) <= 52 and set(text) <= set(alphabet), f"{text[:70]!r} does not spell a key")
    return sum(alphabet.index(symbol) * len(alphabet) ** place for place, symbol in enumerate(reversed(text)))


def address_of(key: bytes) -> str:
    """A public key in Bech32m."""
    symbols = [int.from_bytes(key, "big") << 4 >> shift & 31 for shift in range(255, -1, -5)]
    check = 1
    for symbol in [*(c >> 5 for c in b"dkt"), 0, *(c & 31 for c in b"dkt"), *symbols, *[0] * 6]:
        top, check = check >> 25, (check & 0x1FFFFFF) << 5 ^ symbol
        for bit, generator in enumerate((0x3B6A57B2, 0x26508E6D, 0x1EA119FA, 0x3D4233DD, 0x2A1462B3)):
            check ^= generator * (top >> bit & 1)
    symbols += [(check ^ 0x2BC830A3) >> shift & 31 for shift in range(25, -1, -5)]
    return "dkt1" + "".join(BECH32[symbol] for symbol in symbols)


def wallet_key(address: str) -> bytes:
    """The public key in an address."""
    key = (_number(address[4:-6], BECH32) >> 4).to_bytes(32, "big")
    _need(address_of(key) == address, f"{address[:70]!r} is not a wallet address")
    return key


def node_key(node_id: str) -> bytes:
    """The public key in a node id."""
    raw = _number(node_id, BASE58).to_bytes(39, "big")
    _need(raw[:7] == bytes.fromhex("00002408011220"), f"{node_id!r} is not a node id")
    return raw[7:]


def _varint(value: int) -> bytes:
    _need(0 <= value < 2**64, f"{value} does not fit in 64 bits")
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _encode(*fields: tuple[int, int | bytes]) -> bytes:
    """Protobuf, of fields given as (number, value)."""
    return b"".join(
        _varint(n << 3) + _varint(v) if isinstance(v, int) else _varint(n << 3 | 2) + _varint(len(v)) + v
        for n, v in fields if v
    )


class _Proto:
    """A protobuf message's fields by number. Of a repeated scalar the last counts, and a repeated message merges."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0
        self._fields: list[tuple[int, int | bytes]] = []
        while self._at < len(data):
            number, wire = divmod(self._varint(), 8)
            _need(number and wire in (0, 1, 2, 5), "protobuf has a malformed tag")
            size = self._varint() if wire in (0, 2) else {1: 8, 5: 4}[wire]
            self._fields.append((number, self._take(size) if wire else size))

    def _take(self, size: int) -> bytes:
        self._at += size
        _need(self._at <= len(self._data), "protobuf is cut short")
        return self._data[self._at - size : self._at]

    def _varint(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self._take(1)[0]
            value |= (byte & 127) << shift
            if byte < 128 and value < 2**64:
                return value
        raise Invalid("protobuf has a number of over 64 bits")

    def _all(self, number: int) -> list[bytes]:
        return [v for n, v in self._fields if n == number and isinstance(v, bytes)]

    def number(self, number: int) -> int:
        return [0, *(v for n, v in self._fields if n == number and isinstance(v, int))][-1]

    def raw(self, number: int) -> bytes:
        return [b"", *self._all(number)][-1]

    def one(self, number: int) -> _Proto:
        return _Proto(b"".join(self._all(number)))

    def each(self, number: int) -> list[_Proto]:
        return [_Proto(data) for data in self._all(number)]

    def kind(self, numbers: range) -> int:
        kinds = {n for n, _ in self._fields if n in numbers}
        _need(len(kinds) == 1, "a message must be of exactly one kind")
        return kinds.pop()


@dataclass(frozen=True)
class Number:
    """A JSON number that an `int` would not spell back, such as `Number("1250.50")`."""

    text: str


def parse(text: str | bytes) -> Any:
    """Reads JSON, keeping the order of members and the digits of numbers. It refuses a repeated key."""

    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        _need(len(dict(pairs)) == len(pairs), "a JSON object repeats a key")
        return dict(pairs)

    return json.loads(
        text,
        object_pairs_hook=members,
        parse_int=lambda digits: Number(digits) if digits == "-0" or len(digits) > 40 else int(digits),
        parse_float=lambda digits: Number(re.sub(r"e(?=\d)", "e+", digits.lower())),
        parse_constant=lambda name: _need(False, f"{name} is not JSON"),
    )


def spell(value: Any) -> str:
    """Writes JSON as it is hashed."""
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{spell(key)}:{spell(member)}" for key, member in value.items()) + "}"
    if isinstance(value, (list, tuple)):
        return "[" + ",".join(map(spell, value)) + "]"
    return value.text if isinstance(value, Number) else json.dumps(value, ensure_ascii=False, allow_nan=False)


def _members(value: Any, names: str) -> list[Any]:
    _need(isinstance(value, dict) and set(value) == set(names.split()), f"an object must have exactly: {names}")
    return [value[name] for name in names.split()]


def _docket_hash(header: _Proto) -> bytes:
    number, time_ms = (header.number(n).to_bytes(8, "big") for n in (2, 4))
    return digest("docket", header.raw(1), number, header.raw(3), time_ms, *map(header.raw, (5, 6, 7)))


class _Roster:
    """A roster that holds."""

    def __init__(self, data: bytes) -> None:
        roster = _Proto(data)
        self.hash, self.key_epoch, self.data_key = digest("roster", data), roster.number(2), roster.raw(3)
        members = [(member, member.one(1)) for member in roster.each(1)]
        _need(len(members) <= 200, "a roster has over 200 members")
        for _, card in members:
            _check_signature(card.raw(1), card.raw(4), message("node-card", *map(card.raw, (1, 2, 3))), "a card's")
        self.nodes = {card.raw(1) for _, card in members}
        self.readers = {card.raw(1) for member, card in members if member.raw(3)}
        self.vote_keys = {card.raw(1): card.raw(2) for member, card in members if member.number(4)}
        _need(len(self.nodes) == len({card.raw(2) for _, card in members}) == len(members), "a roster repeats a key")
        _need(1 <= len(self.vote_keys) <= 100, "a roster needs from 1 to 100 validators")
        _need(len(self.readers) >= max(1, roster.number(7)), "a roster has too few readers")


class Register:
    """A register's roster in force, checked from nothing but its id."""

    def __init__(self, register_id: str, genesis: str, roster_changes: Sequence[Any]) -> None:
        self.id, self._last = _hex(register_id, 32), 0
        sealed = _Proto(_hex(genesis))
        docket, certificate = _Proto(sealed.raw(1)), _Proto(sealed.raw(2))
        header, charter = docket.one(1), _Proto(docket.raw(3))
        _need(_docket_hash(header) == self.id, "the genesis is of another register")
        self.roster = _Roster(docket.raw(4))
        expected = [bytes(32), bytes(32), root([digest("charter", docket.raw(3))]), self.roster.hash, self.roster.hash]
        _need([header.raw(n) for n in (1, 3, 5, 6, 7)] == expected, "the genesis does not match its header")
        _need(header.number(2) == 0 and not docket.each(2), "a genesis has the number 0 and no entries")
        _need(charter.number(1) == 1, "the charter has an unknown format")
        self.name, founder, key_maker = charter.raw(2).decode(), charter.raw(3), charter.raw(4)
        _need(founder in self.roster.nodes and key_maker in self.roster.readers, "the charter names an outsider")
        signers = [signer.raw(1) for signer in certificate.each(2)]
        _need(certificate.number(1) == 0 and signers == sorted({founder, key_maker}), "the genesis has other signers")
        for signer in certificate.each(2):
            _check_signature(signer.raw(1), signer.raw(2), message("genesis-signature", self.id), "a founder's")
        for change in roster_changes:
            certified, roster = _members(change, "docket roster")
            header = self._follow(certified)
            self.roster, self._last = _Roster(_hex(roster)), header.number(2)
            _need(header.raw(7) == self.roster.hash, "a roster is not the one that its docket names")

    def _follow(self, docket: Any) -> _Proto:
        header, certificate = (_Proto(_hex(part)) for part in _members(docket, "header certificate"))
        _need(header.raw(1) == self.id, "a docket is of another register")
        _need(header.number(2) > self._last and header.raw(6) == self.roster.hash, "a docket does not follow")
        keys, nodes = self.roster.vote_keys, [signer.raw(1) for signer in certificate.each(2)]
        _need(nodes == sorted(set(nodes) & set(keys)), "a certificate's signers must be validators, in order")
        _need(len(nodes) > 2 * len(keys) // 3 and certificate.number(1) < 2**32, "a certificate has no quorum")
        number, round_ = header.number(2).to_bytes(8, "big"), certificate.number(1).to_bytes(4, "big")
        precommit = message("vote", self.id, b"\2", number, round_, _docket_hash(header))
        for signer in certificate.each(2):
            _check_signature(keys[signer.raw(1)], signer.raw(2), precommit, "a validator's")
        return header


@dataclass(frozen=True)
class Transaction:
    """A signed transaction's id, and a `TransactionBatch` of it alone."""

    id: str
    batch: bytes


class Wallet:
    """The key of a BIP-39 phrase. The phrase's checksum is not checked, so compare `address` with the one expected."""

    def __init__(self, phrase: str) -> None:
        _need(len(phrase.split()) in (12, 15, 18, 21, 24), "a phrase has 12, 15, 18, 21 or 24 words")
        seed = hashlib.pbkdf2_hmac("sha512", " ".join(phrase.lower().split()).encode(), b"mnemonic", 2048)
        self._secret = Ed25519PrivateKey.from_private_bytes(hmac.digest(b"ed25519 seed", seed, "sha512")[:32])
        self.key = self._secret.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
        self.address = address_of(self.key)

    def start(self, register: Register, blueprint: str, version: int, version_hash: str,
              bindings: Mapping[str, str], accepted_issuers: Sequence[str] = ()) -> Transaction:
        """Starts an instance, with an address for each participant. The transaction's id is the instance's."""
        bound = [(4, _encode((1, name.encode()), (2, wallet_key(address)))) for name, address in bindings.items()]
        issuers = [(5, wallet_key(address)) for address in accepted_issuers]
        start = _encode((1, _hex(blueprint, 32)), (2, version), (3, _hex(version_hash, 32)), *bound, *issuers)
        return self._sign(register, START, start, None)

    def act(self, register: Register, instance: str, action: int, opened_by: str,
            data: Mapping[str, Any], credentials: Sequence[str] = ()) -> Transaction:
        """Takes an open action. Its data is padded and encrypted."""
        plain = spell(data).encode()
        return self.turn(register, ACT, instance, action, opened_by, plain + b" " * (-len(plain) % 256), credentials)

    def turn(self, register: Register, kind: int, instance: str, action: int, opened_by: str,
             plain: bytes, credentials: Sequence[str] = ()) -> Transaction:
        """An `ACT` or a `REJECT` that encrypts exactly these bytes."""
        opening = _encode((1, action << 1 ^ action >> 63), (2, _hex(opened_by, 32)))
        shown = [(4, _hex(credential, 32)) for credential in credentials]
        turn = _encode((1, _hex(instance, 32)), (2, opening), (3, register.roster.key_epoch), *shown)
        return self._sign(register, kind, turn, plain)

    def _sign(self, register: Register, kind: int, body: bytes, plain: bytes | None) -> Transaction:
        header, payload = _encode((1, register.id), (2, self.key), (3, os.urandom(16)), (kind, body)), b""
        if plain is not None:
            payload = _encrypt_payload(register.roster.data_key, header, plain)
        id_ = digest("transaction-id", header, digest("payload", payload))
        signature = self._secret.sign(message("transaction-signature", id_))
        return Transaction(id_.hex(), _encode((1, _encode((1, header), (2, payload), (3, signature)))))

    def view_pass(self, register: Register, instance: str, node_id: str, expires_ms: int) -> str:
        """A `Docket-Pass` header, with which that one node may read this wallet's views of the instance."""
        parts = [register.id, _hex(instance, 32), self.key, node_key(node_id)]
        signature = self._secret.sign(message("view-pass", *parts, expires_ms.to_bytes(8, "big")))
        return _encode(*enumerate(parts, 1), (5, expires_ms), (6, signature)).hex()


@dataclass(frozen=True)
class Proven:
    """What a receipt proves: that this step disclosed `fields` to `wallet`."""

    fields: dict[str, Any]
    wallet: str
    subject: str
    transaction_id: str
    signer: str
    is_rejection: bool
    instance_id: str
    action_id: int
    blueprint_id: str
    version: int
    bindings: dict[str, str]
    register_name: str
    docket_number: int
    docket_hash: str
    time_ms: int


def verify_receipt(receipt: str | bytes, register_id: str) -> Proven:
    """Checks a receipt's JSON, with no network, against a register id that you trust. Raises `Invalid`."""
    try:
        return _verify(parse(receipt), register_id)
    except Invalid:
        raise
    except (AttributeError, RecursionError, TypeError, ValueError) as error:
        raise Invalid(f"the receipt is malformed: {error}") from error


def _verify(receipt: Any, register_id: str) -> Proven:
    names = "format registerId transactionId wallet subject fields viewSalt proofs entry start"
    *own, docket, changes, genesis = _members(receipt, names + " docket rosterChanges genesis")
    format_, claimed, transaction, wallet, subject, fields, salt, proofs, entry, started = own
    _need(spell(format_) == "1" and subject in ("view", "credential"), "the receipt has an unknown format or subject")
    _need(claimed == register_id, "the receipt is of another register")
    register = Register(register_id, genesis, changes)
    sealed = register._follow(docket)

    *parts, path = _members(entry, "header payloadHash signature outcome endorsementsHash path")
    raw_header, payload_hash, signature, raw_outcome, endorsements = map(_hex, parts)
    id_, header, outcome = digest("transaction-id", raw_header, payload_hash), _Proto(raw_header), _Proto(raw_outcome)
    _need(id_.hex() == transaction and header.raw(1) == register.id, "the entry is of another transaction")
    _check_signature(header.raw(2), signature, message("transaction-signature", id_), "the transaction's")
    leaf = digest("entry", id_, signature, raw_outcome, endorsements)
    _need(_climb(leaf, path) == sealed.raw(5), "the entry is not in the docket")

    kind, first = header.kind(range(4, 13)), _Proto(_hex(started))
    _need(kind in (ACT, REJECT) and outcome.kind(range(1, 7)) == ADVANCED, "the entry is not a step of an instance")
    turn, start, advanced = header.one(kind), first.one(START), outcome.one(ADVANCED)
    instance = digest("transaction-id", _hex(started), digest("payload", b""))
    _need(first.kind(range(4, 13)) == START and instance == turn.raw(1), "the start is of another instance")

    views, key = advanced.each(3) if subject == "view" else [advanced.one(4).one(1)], wallet_key(wallet)
    commitment = next((view.raw(2) for view in views if view.raw(1) == key), b"")
    _need(commitment, "the step disclosed nothing to this wallet")
    pointers = [_prove(proof, fields, _hex(salt, 32), commitment) for proof in proofs]
    _need(sorted(pointers) == sorted(fields.keys()), "each field needs exactly one proof")
    action = turn.one(2).number(1)
    return Proven(
        fields, wallet, subject, transaction, address_of(header.raw(2)), kind == REJECT, instance.hex(),
        action >> 1 ^ -(action & 1), start.raw(1).hex(), start.number(2),
        {binding.raw(1).decode(): address_of(binding.raw(2)) for binding in start.each(4)},
        register.name, sealed.number(2), _docket_hash(sealed).hex(), sealed.number(4),
    )


def _prove(proof: Any, fields: Any, view_salt: bytes, commitment: bytes) -> str:
    name, salts, path, parents = _members(proof, "name salts path parents")
    around = [_members(parent, "name salt path") for parent in parents]
    top, *inner = [*(parent[0] for parent in reversed(around)), name]
    pointer: str = top + "".join("/" + key.replace("~", "~0").replace("/", "~1") for key in inner)
    _need(pointer in fields, f"{pointer} has a proof and no value")
    unused = (_hex(salt, 32) for salt in salts)
    node = _climb(_leaf(name, fields[pointer], unused), path)
    _need(next(unused, None) is None, f"{pointer} has too many salts")
    for name, salt, path in around:
        node = _climb(digest("view-object", _hex(salt, 32), name.encode(), node), path)
    _need(digest("view", view_salt, node) == commitment, f"{pointer} is not what the step disclosed")
    return pointer


def _leaf(name: str, value: Any, salts: Iterator[bytes]) -> bytes:
    salt = next(salts, b"")
    _need(salt, f"{name} has no salt")
    if isinstance(value, dict):
        return digest("view-object", salt, name.encode(), root([_leaf(k, v, salts) for k, v in value.items()]))
    return digest("view-value", salt, name.encode(), spell(value).encode())


class Node:
    """A node's HTTP API, signed in as a user of the organisation that owns the register there. Raises `Problem`."""

    def __init__(self, url: str, email: str, password: str) -> None:
        self._url, self._token = url.rstrip("/"), ""
        login = json.dumps({"email": email, "password": password}).encode()
        self._token = parse(self._call("/api/auth/login", login, {"Content-Type": "application/json"}))["access_token"]
        self.id: str = self.get("/api/node")["nodeId"]

    def _call(self, path: str, body: bytes | None, headers: dict[str, str]) -> bytes:
        request = Request(self._url + path, body, headers)
        if self._token:
            request.add_unredirected_header("Authorization", f"Bearer {self._token}")
        try:
            with urlopen(request, timeout=60) as response:
                reply: bytes = response.read(MAX_REPLY + 1)
        except HTTPError as error:
            raise Problem(error.read(MAX_REPLY).decode(errors="replace") or str(error)) from None
        _need(len(reply) <= MAX_REPLY, f"the reply to {path} is over {MAX_REPLY} bytes")
        return reply

    def get(self, path: str) -> Any:
        """The JSON at a path, on the node's word."""
        return parse(self._call(path, None, {}))

    def register(self, register_id: str) -> Register:
        """Fetches and checks the roster."""
        reply = self.get(f"/api/registers/{register_id}/roster")
        return Register(register_id, reply["genesis"], reply["rosterChanges"])

    def submit(self, register: Register, transaction: Transaction, wait_s: float = 90) -> int:
        """Gives the number of the docket that seals it. After a `TimeoutError`, it may still be sealed."""
        deadline = time.monotonic() + wait_s
        reply = self._call("/api/transactions", transaction.batch, {"Content-Type": "application/x-protobuf"})
        result = parse(reply)["results"][0]
        while result["status"] == "Pending":
            if time.monotonic() > deadline:
                raise TimeoutError(f"transaction {transaction.id} is still pending")
            time.sleep(0.5)
            result = self.get(f"/api/registers/{register.id.hex()}/transactions/{transaction.id}")
        if result["status"] != "Sealed":
            raise Problem(spell(result))
        return int(result["docketNumber"])

    def _read(self, wallet: Wallet, register: Register, instance: str, path: str, query: dict[str, str]) -> bytes:
        view_pass = wallet.view_pass(register, instance, self.id, int(time.time() + 300) * 1000)
        return self._call(f"{path}?{urlencode({'wallet': wallet.address, **query})}", None, {"Docket-Pass": view_pass})

    def view(self, wallet: Wallet, register: Register, instance: str) -> Any:
        """All that the instance has disclosed to the wallet, on the node's word."""
        return parse(self._read(wallet, register, instance, f"/api/instances/{instance}/state", {}))["data"]

    def receipt(self, wallet: Wallet, register: Register, instance: str, transaction_id: str,
                fields: Sequence[str] = (), subject: str = "view") -> bytes:
        """A receipt's JSON for `verify_receipt`: for these pointers, or else for all that the step disclosed."""
        listed = ",".join(field.replace(",", "~2") for field in fields)
        query = {"subject": subject, **({"fields": listed} if fields else {})}
        path = f"/api/registers/{register.id.hex()}/transactions/{transaction_id}/receipt"
        return self._read(wallet, register, instance, path, query)
