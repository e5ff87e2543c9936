"""Reports a cargo claim of the demo blueprint as its shipper, and prints a receipt for two of the fields.

Usage: example.py URL REGISTER BLUEPRINT surveyor=ADDRESS insurer=ADDRESS reinsurer=ADDRESS
The environment gives DOCKETD_EMAIL, DOCKETD_PASSWORD and the wallet's DOCKETD_PHRASE.
"""

import os
import sys

from docketd import Node, Number, Wallet, spell, verify_receipt


def main(url: str, register_id: str, blueprint: str, *others: str) -> None:
    wallet = Wallet(os.environ["DOCKETD_PHRASE"])
    node = Node(url, os.environ["DOCKETD_EMAIL"], os.environ["DOCKETD_PASSWORD"])
    register = node.register(register_id)

    version = node.get(f"/api/blueprints/{blueprint}/versions?registerId={register_id}")["items"][0]
    bindings = {"shipper": wallet.address, **dict(other.split("=") for other in others)}
    start = wallet.start(register, blueprint, version["version"], version["hash"], bindings)
    node.submit(register, start)

    opening = node.get(f"/api/instances/{start.id}")["currentActions"][0]
    report = {"shipment": "SHP-00001", "cargo": 'Café "AA"', "insuredValue": Number("1250.50"), "bankAccount": "1234"}
    action = wallet.act(register, start.id, opening["actionId"], opening["openedBy"], report)
    node.submit(register, action)
    print("View:", spell(node.view(wallet, register, start.id)), file=sys.stderr)

    receipt = node.receipt(wallet, register, start.id, action.id, ["/cargo", "/insuredValue"])
    print("Proven:", spell(verify_receipt(receipt, register_id).fields), file=sys.stderr)
    sys.stdout.buffer.write(receipt)


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
