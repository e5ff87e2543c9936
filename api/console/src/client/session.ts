// The tokens, which all tabs share. Signing in happens on the node's own pages.

interface Tokens {
  access_token: string;
  refresh_token: string;
  expires_in: number;
}
type Session = Tokens & { renewAt: number };

const stored = (): Session | null => JSON.parse(localStorage.getItem("session") ?? "null") as Session | null;
const post = (path: string, body: object): Promise<Response> =>
  fetch(path, { method: "POST", body: JSON.stringify(body) });

export function keep(tokens: Tokens): void {
  localStorage.setItem("session", JSON.stringify({ ...tokens, renewAt: Date.now() + tokens.expires_in * 800 }));
}

let isLeaving = false;

/** Leaves for the sign-in page, and so never ends. A second departure would cut off the first, and lose its code. */
export function signIn(): Promise<never> {
  if (isLeaving) return new Promise(() => undefined);
  isLeaving = true;
  localStorage.removeItem("session");
  const state = crypto.getRandomValues(new Uint32Array(4)).join("-");
  sessionStorage.setItem("sign-in", JSON.stringify({ state, page: location.pathname + location.search }));
  location.assign(`/auth/continue?${new URLSearchParams({ returnUrl: `/console/?state=${state}` })}`);
  return new Promise(() => undefined);
}

/** Takes the code that the sign-in page came back with. One that this tab did not ask for could be a stranger's. */
export async function finishSignIn(): Promise<void> {
  const code = new URLSearchParams(location.hash.slice(1)).get("code");
  if (!code) return;
  const asked = JSON.parse(sessionStorage.getItem("sign-in") ?? "{}") as { state?: string; page?: string };
  const isOurs = asked.state === new URLSearchParams(location.search).get("state");
  sessionStorage.removeItem("sign-in");
  history.replaceState(null, "", isOurs ? asked.page : "/console/");
  const reply = isOurs && (await post("/api/auth/token/exchange", { code }));
  if (reply && reply.ok) keep((await reply.json()) as Tokens);
}

/** The user and organisation whose data this tab holds. */
let holder: string | undefined;

function holderOf({ access_token }: Session): string {
  const claims = JSON.parse(
    atob(access_token.split(".")[1]?.replaceAll("-", "+").replaceAll("_", "/") ?? ""),
  ) as Record<string, string>;
  return `${claims.sub} ${claims.org_id}`;
}

/** Another tab may have signed out, or in as someone else. This one then begins again. */
function isReplaced(): boolean {
  const session = stored();
  if (isLeaving || !holder || (session && holderOf(session) === holder)) return false;
  document.body.hidden = true;
  location.replace("/console/");
  return true;
}
addEventListener("storage", isReplaced);
addEventListener("pageshow", ({ persisted }) => persisted && (isLeaving ? location.reload() : isReplaced()));

let renewal: Promise<void> | undefined;

export async function accessToken(): Promise<string> {
  if (Date.now() > (stored()?.renewAt ?? Infinity)) {
    // A refresh token works once, so tabs take turns. Only a secure context has locks.
    renewal ??= (isSecureContext ? navigator.locks.request("session", renew).then(() => undefined) : renew()).finally(
      () => (renewal = undefined),
    );
    await renewal;
  }
  const session = stored();
  if (!session) return signIn();
  holder ??= holderOf(session);
  return isReplaced() ? new Promise(() => undefined) : session.access_token;
}

async function renew(): Promise<void> {
  const session = stored();
  if (!session || Date.now() <= session.renewAt) return;
  const reply = await post("/api/auth/token/refresh", { refreshToken: session.refresh_token });
  if (reply.ok) keep((await reply.json()) as Tokens);
  else if (reply.status === 401) localStorage.removeItem("session");
}
