// The blueprint as a whole: its title, participants and actions.

import { Trash2 } from "lucide-react";
import type { ReactNode } from "react";
import type { Change } from "../../blueprint/edit";
import { nameFor } from "../../blueprint/json";
import { type Blueprint, nameOf } from "../../blueprint/model";
import { Text } from "../../primitives/inputs";
import { Card } from "../../primitives/layout";
import { FormButton } from "../../primitives/tasks";
import { Dot } from "../../primitives/text";
import { colourAt } from "../../tokens/appearance";

/** Absent while the file is a template, or is not JSON. */
export type Edit = ((...changes: Change[]) => void) | undefined;

export function BlueprintPanel({
  blueprint,
  edit,
  onChoose,
}: {
  blueprint: Blueprint;
  edit: Edit;
  onChoose: (action: number) => void;
}): ReactNode {
  const { participants, actions } = blueprint;
  const addParticipant = ({ name }: { name: string }): void =>
    edit?.([
      ["participants", -1],
      {
        id: nameFor(
          name,
          participants.map(({ id }) => id),
        ),
        name,
      },
    ]);
  const addAction = ({ title, sender }: { title: string; sender: string }): void => {
    const id = Math.max(0, ...actions.map((action) => action.id || 0)) + 1;
    edit?.([["actions", -1], { id, title, sender }]);
    onChoose(id);
  };
  return (
    <>
      <Card>
        <fieldset className="stack" disabled={!edit}>
          <Text label="Title" value={blueprint.title} onChange={(title) => edit?.([["title"], title])} />
          <Text
            label="Description"
            value={blueprint.description}
            onChange={(description) => edit?.([["description"], description || undefined])}
          />
        </fieldset>
      </Card>
      <Card
        title="Participants"
        tools={
          edit && (
            <FormButton label="Add a participant" fields={[{ name: "name", label: "Name" }]} run={addParticipant} />
          )
        }
      >
        {participants.length < 2 && <p className="faint">Name the parties to the process: at least two.</p>}
        {participants.map(({ id, name }, place) => (
          <div key={place} className="joined">
            <span>
              <Dot colour={colourAt(place)} /> {name} <code className="faint">{id}</code>
            </span>
            {edit && (
              <button
                className="quiet"
                aria-label={`Remove ${name}`}
                onClick={() => edit([["participants", place], undefined])}
              >
                <Trash2 />
              </button>
            )}
          </div>
        ))}
      </Card>
      <Card
        title="Actions"
        tools={
          edit &&
          participants.length > 0 && (
            <FormButton
              label="Add an action"
              run={addAction}
              fields={[
                { name: "title", label: "Title" },
                { name: "sender", label: "Taken by", options: participants.map(({ id, name }) => [id, name]) },
              ]}
            />
          )
        }
      >
        <p className="faint">
          With no routes, they run in this order. To add a route, drag from the foot of one action in the graph to the
          head of another.
        </p>
        {actions.map((action) => (
          <div key={action.place} className="joined">
            <span>
              {action.title} <span className="faint">· {nameOf(blueprint, action.sender)}</span>
            </span>
            <button aria-label={`Open ${action.title}`} onClick={() => onChoose(action.id)}>
              Open
            </button>
          </div>
        ))}
      </Card>
    </>
  );
}
