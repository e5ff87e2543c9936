import { expect, test } from "@playwright/test";
import { addRoute, applyChanges, disclose } from "../src/blueprint/edit";
import { namedIn, readBlueprint, sight } from "../src/blueprint/model";

const participants = [{ id: "a" }, { id: "b" }];
const showing = (...dataPointers) => [{ participantAddress: "b", dataPointers }];
const edited = (file, change) => JSON.parse(applyChanges(JSON.stringify(file), change(readBlueprint(file))));

test("the grid shows encoded pointers, undeclared fields and a credential's claims", () => {
  const credentialIssuanceConfig = { recipientParticipantId: "b", claimMappings: [{ sourceField: "/grade" }] };
  const disclosures = showing("#/first%20name", "/home/city");
  const blueprint = readBlueprint({
    participants,
    actions: [{ id: 1, sender: "a", disclosures, credentialIssuanceConfig }],
  });
  const [action] = blueprint.actions;
  expect(namedIn(blueprint, action)).toEqual(["first name", "home", "grade"]);
  expect(["first name", "home", "grade", "salary"].map((field) => sight(action, ["salary"], "b", field))).toEqual([
    "all",
    "part",
    "all",
    "none",
  ]);
});

test("hiding one field of a wildcard never shows what an earlier action wrote", () => {
  const actions = [
    { id: 1, dataSchemas: [{ properties: { notes: {} } }] },
    { id: 2, dataSchemas: [{ properties: { notes: {}, price: {}, cost: {} } }], disclosures: showing("/*") },
  ];
  const file = edited({ participants, actions }, (blueprint) =>
    disclose(blueprint, blueprint.actions[1], "b", "cost", false),
  );
  expect(file.actions[1].disclosures).toEqual(showing("/price"));
});

test("the first route keeps the other actions' ways as they were", () => {
  const actions = [{ id: 1 }, { id: 2, condition: true }, { id: 3, condition: false }, { id: 4 }, { id: 5 }];
  const file = edited({ participants, actions }, (blueprint) => addRoute(blueprint, blueprint.actions[0], 4));
  expect(file.actions.map(({ routes }) => routes?.[0].nextActionIds)).toEqual([[4], [3], undefined, [5], undefined]);
});
