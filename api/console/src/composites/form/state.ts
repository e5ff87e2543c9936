// What the parts of one form share.

import { createContext, useContext } from "react";
import type { Json, Path } from "../../blueprint/json";
import type { Finding } from "../../client/api";

export interface FormState {
  values: Json;
  set: (path: Path, value: unknown) => void;
  /** With paths into the payload. */
  errors: Finding[];
  /** What earlier steps disclosed to the user. */
  known: Json;
  /** A preview has none. */
  upload?: (file: File, onProgress: (share: number) => void) => Promise<string>;
}

export const FormContext = createContext<FormState>({ values: {}, set: () => undefined, errors: [], known: {} });
export const useFormState = (): FormState => useContext(FormContext);
