// One action: what it asks for, what it works out, where it leads and who sees it.

import { ArrowLeft } from "lucide-react";
import { type ReactNode, useState } from "react";
import { disclose, removeAction } from "../../blueprint/edit";
import { listOf, wordsOf } from "../../blueprint/json";
import { type Action, type Blueprint, enteredIn, pick } from "../../blueprint/model";
import { shapeOf } from "../../blueprint/shape";
import { DisclosureGrid } from "../../composites/disclosure-grid";
import { Select, Text } from "../../primitives/inputs";
import { Card, Tabs } from "../../primitives/layout";
import type { Edit } from "./blueprint-panel";
import { DryRun } from "./dry-run";
import { Fields } from "./fields";
import { Calculations, Routes } from "./logic";

export interface ActionProps {
  blueprint: Blueprint;
  action: Action;
  edit: Edit;
}

const TABS = ["Fields", "Calculations", "Routes", "Disclosures", "Try it"];

export function ActionPanel({
  text,
  rendered,
  onClose,
  ...props
}: ActionProps & { text: string; rendered: Blueprint; onClose: () => void }): ReactNode {
  const { blueprint, action, edit } = props;
  const [tab, setTab] = useState(0);
  // Only the node's rendering has the library's schemas in it, and that may be an edit behind.
  const twin = rendered.actions.find(({ id }) => id === action.id);
  const whole = {
    ...action,
    shape: shapeOf(
      [action, twin].flatMap((one) => listOf(pick(one?.raw, "dataSchemas"))),
      action.shape.required,
    ),
  };
  const panels = [
    <Fields {...props} />,
    <Calculations {...props} />,
    <Routes {...props} />,
    <DisclosureGrid
      blueprint={rendered}
      action={whole}
      entered={enteredIn(whole)}
      onChange={edit && ((...cell) => edit(...disclose(rendered, whole, ...cell)))}
    />,
    <DryRun text={text} blueprint={rendered} action={whole} />,
  ];
  return (
    <Card>
      <div className="row apart">
        <button onClick={onClose}>
          <ArrowLeft />
          All actions
        </button>
        {edit && (
          <button
            className="danger"
            onClick={() => {
              edit(...removeAction(blueprint, action));
              onClose();
            }}
          >
            Remove this action
          </button>
        )}
      </div>
      <fieldset className="columns" disabled={!edit}>
        <Text
          label="Action's title"
          value={wordsOf(pick(action.raw, "title"))}
          onChange={(title) => edit?.([["actions", action.place, "title"], title])}
        />
        <Select
          label="Taken by"
          value={action.sender}
          options={blueprint.participants.map(({ id, name }) => [id, name])}
          onChange={(sender) => edit?.([["actions", action.place, "sender"], sender])}
        />
      </fieldset>
      <Tabs names={TABS} chosen={tab} onChoose={setTab} />
      <fieldset className="stack" role="tabpanel" aria-label={TABS[tab]} disabled={!edit && tab < 3}>
        {panels[tab]}
      </fieldset>
    </Card>
  );
}
