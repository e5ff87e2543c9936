import { json } from "@codemirror/lang-json";
import { HighlightStyle, syntaxHighlighting } from "@codemirror/language";
import { lintGutter, setDiagnostics } from "@codemirror/lint";
import { Annotation } from "@codemirror/state";
import { tags } from "@lezer/highlight";
import { basicSetup, EditorView } from "codemirror";
import { type ReactNode, useEffect, useRef } from "react";
import { rangeOf } from "../blueprint/edit";
import type { Model } from "../client/api";

const fromOutside = Annotation.define<boolean>();
const LOOK = [
  EditorView.theme({
    "&": { height: "598px", backgroundColor: "var(--card)" },
    ".cm-scroller": { font: "13px/1.55 var(--mono)" },
    ".cm-gutters, .cm-tooltip, .cm-panels": {
      backgroundColor: "var(--ground)",
      color: "var(--faint)",
      borderColor: "var(--line)",
    },
    ".cm-activeLine, .cm-activeLineGutter": { backgroundColor: "transparent" },
    ".cm-selectionBackground": { backgroundColor: "var(--brand-wash) !important" },
    ".cm-cursor": { borderColor: "var(--ink)" },
  }),
  syntaxHighlighting(
    HighlightStyle.define([
      { tag: tags.propertyName, color: "var(--brand)" },
      { tag: tags.string, color: "var(--good)" },
      { tag: [tags.number, tags.bool, tags.null], color: "var(--warn)" },
    ]),
  ),
];

export function JsonEditor({
  text,
  check,
  onChange,
}: {
  text: string;
  check?: Model<"Check">;
  onChange: (text: string) => void;
}): ReactNode {
  const host = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView>(undefined);
  const report = useRef(onChange);
  useEffect(() => void (report.current = onChange));
  useEffect(() => {
    // In a shadow root its styles need no <style> element, which the Content-Security-Policy forbids.
    const root = host.current?.shadowRoot ?? host.current?.attachShadow({ mode: "open" });
    const listener = EditorView.updateListener.of(({ docChanged, transactions, state }) => {
      if (docChanged && !transactions.some((one) => one.annotation(fromOutside))) report.current(state.doc.toString());
    });
    const label = EditorView.contentAttributes.of({ "aria-label": "The blueprint as JSON", tabindex: "0" });
    const editor = new EditorView({
      root,
      parent: root,
      extensions: [basicSetup, json(), lintGutter(), LOOK, label, listener],
    });
    view.current = editor;
    return () => editor.destroy();
  }, []);
  useEffect(() => {
    const editor = view.current;
    if (!editor) return;
    if (!editor.state.doc.eq(editor.state.toText(text))) {
      editor.dispatch({
        changes: { from: 0, to: editor.state.doc.length, insert: text },
        annotations: fromOutside.of(true),
      });
    }
    const shown = editor.state.doc.toString();
    const marks = (["error", "warning"] as const).flatMap((severity) =>
      (check?.[`${severity}s`] ?? [])
        .slice(0, 50)
        .map(({ path, message }) => ({ ...rangeOf(shown, path), severity, message })),
    );
    editor.dispatch(setDiagnostics(editor.state, marks));
  }, [text, check]);
  return <div className="editor" ref={host} />;
}
