import "./tokens/tokens.css";
import "./primitives/primitives.css";
import "./composites/composites.css";
import "./pages/pages.css";
import { QueryClientProvider } from "@tanstack/react-query";
import { createRoot } from "react-dom/client";
import { Router } from "wouter";
import { queries } from "./client/api";
import { finishSignIn } from "./client/session";
import { WorkspaceProvider } from "./composites/workspace";
import { Pages } from "./pages/routes";
import { applyTheme } from "./tokens/appearance";

applyTheme();
void finishSignIn().finally(() =>
  createRoot(document.getElementById("console") as HTMLElement).render(
    <QueryClientProvider client={queries}>
      <Router base="/console">
        <WorkspaceProvider>
          <Pages />
        </WorkspaceProvider>
      </Router>
    </QueryClientProvider>,
  ),
);
