// `npm run dev` serves the console from its source, before the node at DOCKETD_API.
const node = process.env.DOCKETD_API ?? "http://127.0.0.1:7400";

export default {
  base: "/console/",
  esbuild: { jsx: "automatic" },
  build: { reportCompressedSize: false, rollupOptions: { onwarn: quiet } },
  server: { proxy: { "^/(api|auth|health|metrics)": node } },
};

// Libraries mark their files for servers that render React, which means nothing here.
function quiet(warning, warn) {
  if (warning.code !== "MODULE_LEVEL_DIRECTIVE") warn(warning);
}
