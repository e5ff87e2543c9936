import js from "@eslint/js";
import hooks from "eslint-plugin-react-hooks";
import globals from "globals";
import typescript from "typescript-eslint";

// Each imports only from those before it.
const LAYERS = ["tokens", "client", "blueprint", "primitives", "composites", "pages"];

export default typescript.config(
  { ignores: ["dist", "schema.d.ts", "test-results"] },
  js.configs.recommended,
  typescript.configs.strict,
  hooks.configs["recommended-latest"],
  { files: ["**/*.js"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  {
    files: ["src/**"],
    rules: {
      "@typescript-eslint/explicit-module-boundary-types": "error",
      "no-restricted-syntax": [
        "error",
        { selector: "[name=/^(dangerouslySetInnerHTML|innerHTML)$/]", message: "Users' text stays text." },
      ],
    },
  },
  LAYERS.slice(0, -1).map((layer, place) => ({
    files: [`src/${layer}/**`],
    rules: { "no-restricted-imports": ["error", { patterns: LAYERS.slice(place + 1).map((up) => `**/${up}/*`) }] },
  })),
);
