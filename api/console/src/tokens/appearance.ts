/** A colour that follows from an id, so that it is the same on every node. */
export function colourOf(id: string): string {
  const hue = [...id].reduce((sum, sign) => (sum * 131 + sign.charCodeAt(0)) % 359, 7);
  return `oklch(0.64 0.14 ${hue})`;
}

/** A colour for each place in a list, far from those of its neighbours. */
export function colourAt(place: number): string {
  return `oklch(0.64 0.14 ${(245 + place * 137.5) % 360})`;
}

export function applyTheme(): void {
  document.documentElement.dataset.theme = localStorage.getItem("theme") ?? "system";
}

export function switchTheme(): void {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  localStorage.setItem("theme", (localStorage.getItem("theme") ?? system) === "dark" ? "light" : "dark");
  applyTheme();
}
