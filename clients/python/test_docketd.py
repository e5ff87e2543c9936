"""The client against docs/wire-format.vectors.json, and against every small change to its receipts."""

import copy
import hmac
import unittest
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import docketd
from docketd import Invalid, Number, Register, Transaction, Wallet, parse, spell, verify_receipt

VECTORS = parse((Path(__file__).resolve().parents[2] / "docs/wire-format.vectors.json").read_bytes())
REGISTER_ID = VECTORS["register"]["id"]
RECEIPTS = [vector["receipt"] for vector in VECTORS["receipts"]]
REGISTER = Register(REGISTER_ID, RECEIPTS[0]["genesis"], RECEIPTS[0]["rosterChanges"])
WALLET = Wallet(VECTORS["wallet"]["phrase"])


def flipped(text: str) -> str:
    return text[:-1] + ("1" if text.endswith("0") else "0")


def changes(value: Any, place: str = "") -> Iterator[tuple[str, Any]]:
    """Copies of some JSON in each of which one thing is changed, dropped or added."""
    if isinstance(value, (dict, list)):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            for where, member in changes(value[key], f"{place}/{key}"):
                changed = copy.copy(value)
                changed[key] = member
                yield where, changed
            changed = copy.copy(value)
            del changed[key]
            yield f"{place}/{key} dropped", changed
        yield f"{place} extended", {**value, "more": 1} if isinstance(value, dict) else [*value, "00" * 32]
    else:
        yield place, flipped(value) if isinstance(value, str) else 7
    if value is not None:
        yield f"{place} as null", None


class Vectors(unittest.TestCase):
    def test_primitives_match(self) -> None:
        tagged, merkle, node = (VECTORS["primitives"][name] for name in ("tagged", "merkle", "node"))
        parts = [bytes.fromhex(part) for part in tagged["parts"]]
        self.assertEqual(docketd.message(tagged["tag"], *parts).hex(), tagged["message"])
        self.assertEqual(docketd.digest(tagged["tag"], *parts).hex(), tagged["hash"])
        leaves = [bytes.fromhex(leaf) for leaf in merkle["leaves"]]
        self.assertEqual([docketd.root(leaves[:n]).hex() for n in range(6)], merkle["rootsOfFirst"])
        self.assertEqual(docketd.node_key(node["id"]).hex(), node["publicKey"])

    def test_the_phrase_gives_the_address(self) -> None:
        self.assertEqual(WALLET.address, VECTORS["wallet"]["address"])
        self.assertEqual(docketd.wallet_key(WALLET.address).hex(), VECTORS["wallet"]["publicKey"])

    def test_the_roster_gives_the_data_key(self) -> None:
        self.assertEqual(REGISTER.roster.data_key.hex(), VECTORS["register"]["dataKey"])
        self.assertEqual(REGISTER.roster.key_epoch, VECTORS["register"]["keyEpoch"])

    def test_a_start_matches(self) -> None:
        v = VECTORS["start"]
        bindings = {binding["participant"]: binding["wallet"] for binding in v["bindings"]}
        with patch("os.urandom", side_effect=[bytes.fromhex(v["nonce"])]):
            issuers = v["acceptedIssuers"]
            made = WALLET.start(REGISTER, v["blueprint"], v["version"], v["versionHash"], bindings, issuers)
        self.assertEqual(made, Transaction(v["id"], bytes.fromhex(v["batch"])))

    def test_an_action_and_a_rejection_match(self) -> None:
        for kind, v in ((docketd.ACT, VECTORS["act"]), (docketd.REJECT, VECTORS["reject"])):
            drawn = [bytes.fromhex(v[name]) for name in ("nonce", "ephemeralSeed", "payloadNonce")]
            with patch("os.urandom", side_effect=drawn):
                plain = v["plaintext"].encode()
                made = WALLET.turn(REGISTER, kind, v["instance"], v["action"], v["openedBy"], plain, v["credentials"])
            self.assertEqual(made, Transaction(v["id"], bytes.fromhex(v["batch"])))

    def test_padding_hides_a_small_difference_in_length(self) -> None:
        instance = VECTORS["act"]["instance"]
        short, long = (WALLET.act(REGISTER, instance, 1, instance, {"note": "x" * n}) for n in (1, 200))
        self.assertEqual(len(short.batch), len(long.batch))

    def test_a_pass_matches(self) -> None:
        v = VECTORS["pass"]
        self.assertEqual(WALLET.view_pass(REGISTER, v["instance"], v["bearer"], v["expiresMs"]), v["pass"])

    def test_a_view_gives_its_commitment(self) -> None:
        v = VECTORS["view"]
        salts = (hmac.digest(bytes.fromhex(v["seed"]), n.to_bytes(8, "big") + b"\1", "sha256") for n in range(99))
        own = next(salts)
        leaves = [docketd._leaf(name, value, salts) for name, value in v["fields"].items()]
        self.assertEqual(docketd.digest("view", own, docketd.root(leaves)).hex(), v["root"])

    def test_each_receipt_proves_what_it_should(self) -> None:
        self.assertEqual(len(RECEIPTS), 3)
        for vector in VECTORS["receipts"]:
            proven = verify_receipt(spell(vector["receipt"]), REGISTER_ID)
            for name, expected in vector["proves"].items():
                attribute = "".join("_" + c.lower() if c.isupper() else c for c in name)
                self.assertEqual(getattr(proven, attribute), expected, name)


class Refusals(unittest.TestCase):
    def refused(self, receipt: str, why: str, register_id: str = REGISTER_ID) -> None:
        with self.assertRaisesRegex(Invalid, why):
            verify_receipt(receipt, register_id)

    def test_a_changed_value_is_refused_even_if_it_is_the_same_number(self) -> None:
        for price in (Number("1250.51"), Number("1250.5"), "1250.50"):
            fields = {**RECEIPTS[0]["fields"], "/price": price}
            self.refused(spell({**RECEIPTS[0], "fields": fields}), "/price is not what the step disclosed")

    def test_a_changed_path_is_refused(self) -> None:
        text, step = spell(RECEIPTS[0]), RECEIPTS[0]["entry"]["path"][0]["left"]
        self.refused(text.replace(f'"left":"{step}"', f'"right":"{step}"'), "the entry is not in the docket")
        self.refused(text.replace('"/price"', '"/cost"'), "/cost is not what the step disclosed")

    def test_a_changed_signature_is_refused(self) -> None:
        r = RECEIPTS[0]
        for whose, signed in (
            ("the transaction's", r["entry"]["signature"]),
            ("a validator's", r["docket"]["certificate"]),
            ("a validator's", r["rosterChanges"][0]["docket"]["certificate"]),
            ("a founder's", r["genesis"]),
        ):
            self.refused(spell(r).replace(signed, flipped(signed)), f"{whose} signature does not hold")

    def test_a_certificate_needs_a_quorum_of_different_validators(self) -> None:
        whole = RECEIPTS[0]["docket"]["certificate"]
        short = whole[:-204]  # One signer takes 102 bytes.
        self.refused(spell(RECEIPTS[0]).replace(whole, short), "no quorum")
        self.refused(spell(RECEIPTS[0]).replace(whole, short + short[-204:]), "in order")

    def test_another_register_id_is_refused(self) -> None:
        other = flipped(REGISTER_ID)
        self.refused(spell(RECEIPTS[0]), "the receipt is of another register", other)
        self.refused(spell({**RECEIPTS[0], "registerId": other}), "the genesis is of another register", other)

    def test_every_single_change_is_refused(self) -> None:
        for receipt in RECEIPTS:
            for place, changed in changes(receipt):
                with self.subTest(place):
                    self.refused(spell(changed), ".")

    def test_malformed_json_is_refused(self) -> None:
        self.refused(spell(RECEIPTS[0]).replace('"/price":', '"/price":1,"/price":'), "repeats a key")
        for text in ("", "{", "[" * 100_000):
            self.refused(text, "malformed")

    def test_a_key_of_small_order_is_refused(self) -> None:
        identity = (1).to_bytes(32, "little")
        with self.assertRaisesRegex(Invalid, "weak"):
            docketd._check_signature(identity, identity + bytes(32), b"anything", "its")

    def test_a_mistyped_address_is_refused(self) -> None:
        with self.assertRaisesRegex(Invalid, "not a wallet address"):
            docketd.wallet_key(flipped(WALLET.address))
