// The text that is being edited. Until it is saved, the tab keeps it across reloads and other pages.

import { useEffect, useRef, useState } from "react";
import { useWorkspace } from "../../composites/workspace";

interface Draft {
  text: string;
  setText: (text: string) => void;
  undo?: () => void;
  isChanged: boolean;
  markSaved: () => void;
}

const MOST_UNDONE = 100;

export function useDraft(id: string | undefined, stored: string): Draft {
  const key = `draft ${useWorkspace().me.userId} ${id ?? "new"}`;
  const [texts, setTexts] = useState(() => [...new Set([sessionStorage.getItem(key) ?? stored, stored])]);
  const [saved, setSaved] = useState(stored);
  const changedAt = useRef(0);
  const text = texts[0] ?? stored;
  useEffect(() => {
    if (text === saved) return sessionStorage.removeItem(key);
    try {
      sessionStorage.setItem(key, text);
    } catch {
      // It is too large to keep. Leaving still asks first.
    }
    const ask = (event: Event): void => event.preventDefault();
    addEventListener("beforeunload", ask);
    return () => removeEventListener("beforeunload", ask);
  }, [key, text, saved]);
  return {
    text,
    isChanged: text !== saved,
    setText: (next) => {
      // A run of keystrokes is undone as one.
      const isTyping = Date.now() - changedAt.current < 600 && Math.abs(next.length - text.length) <= 1;
      changedAt.current = Date.now();
      setTexts([next, ...texts.slice(isTyping ? 1 : 0, MOST_UNDONE)]);
    },
    undo: texts.length > 1 ? () => setTexts(texts.slice(1)) : undefined,
    markSaved: () => {
      sessionStorage.removeItem(key);
      setSaved(text);
    },
  };
}
