// Ctrl-K: the present page's own commands, and then everywhere else.

import { Command } from "cmdk";
import { type ReactNode, useState } from "react";
import { useLocation } from "wouter";
import { Dialog } from "../primitives/layout";
import { short } from "../primitives/text";
import { switchTheme } from "../tokens/appearance";
import { useWorkspace } from "./workspace";

type Entry = [name: string, run: () => void];

/** Reading them off the page means that it offers just what the page does, to this user and in this state. */
function commandsOnPage(): Entry[] {
  const elements = document.querySelectorAll<HTMLElement>(
    "main :is(button:enabled, a.button, .tabs a):not(.quiet, td *, [aria-label])",
  );
  const byName = new Map(
    [...elements]
      .filter((element) => element.checkVisibility())
      .reverse()
      .map((element) => [element.innerText.trim(), element]),
  );
  return [...byName].reverse().map(([name, element]) => [name, () => element.click()]);
}

export function Palette({
  places,
  onClose,
}: {
  places: { name: string; path: string }[];
  onClose: () => void;
}): ReactNode {
  const [{ registers, register, choose }, [, go]] = [useWorkspace(), useLocation()];
  const [here] = useState(commandsOnPage);
  const [search, setSearch] = useState("");
  const typed = search.trim().toLowerCase();
  const found: Entry[] = [];
  if (register && /^\d{1,15}$/.test(typed))
    found.push([`Docket ${typed}`, () => go(`/explorer/${register.id}/dockets/${typed}`)]);
  if (register && /^[0-9a-f]{64}$/.test(typed)) {
    found.push(
      [`Transaction ${short(typed)}`, () => go(`/explorer/${register.id}/transactions/${typed}`)],
      [`Instance ${short(typed)}`, () => go(`/instances/${typed}`)],
    );
  }
  const groups: Record<string, Entry[]> = {
    Find: found,
    "On this page": here,
    "Go to": places.map(({ name, path }) => [name, () => go(path)]),
    Registers: registers.map(({ id, name }) => [
      name,
      () => {
        choose(id);
        go(`/explorer/${id}`);
      },
    ]),
    Appearance: [["Switch between light and dark", switchTheme]],
  };
  return (
    <Dialog title="Commands" onClose={onClose}>
      <Command label="Search" className="stack tight">
        <Command.Input
          value={search}
          onValueChange={setSearch}
          placeholder="A command, a page, a docket's number or an id"
        />
        <Command.List>
          <Command.Empty className="empty">Nothing matches.</Command.Empty>
          {Object.entries(groups)
            .filter(([, entries]) => entries.length)
            .map(([heading, entries]) => (
              <Command.Group key={heading} heading={heading}>
                {entries.map(([name, run], place) => (
                  <Command.Item
                    key={`${name} ${place}`}
                    value={`${name} ${heading} ${place}`}
                    keywords={heading === "Find" ? [typed] : []}
                    onSelect={() => {
                      onClose();
                      setTimeout(run);
                    }}
                  >
                    {name}
                  </Command.Item>
                ))}
              </Command.Group>
            ))}
        </Command.List>
      </Command>
    </Dialog>
  );
}
