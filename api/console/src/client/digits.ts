// The ledger keeps every digit of a number, and JavaScript's numbers do not.

const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };

export class Digits {
  constructor(readonly text: string) {}

  /** What is no number goes as text, for the schema to refuse. */
  toJSON(): unknown {
    const text = this.text
      .trim()
      .replace(/^\+/, "")
      .replace(/^(-?)0+(?=\d)/, "$1")
      .replace(/^(-?)\./, "$10.")
      .replace(/\.$/, "");
    if (!/^-?\d+(\.\d+)?([eE][-+]?\d+)?$/.test(text)) return this.text;
    return rawJSON ? rawJSON(text) : Number(text);
  }

  toString(): string {
    return this.text;
  }
}

/** A number that would not be written as it was read becomes `Digits`. */
export function parseExactly(text: string): unknown {
  return JSON.parse(text, (_, value: unknown, context?: { source?: string }) =>
    typeof value === "number" && context?.source && context.source !== String(value)
      ? new Digits(context.source)
      : value,
  );
}
