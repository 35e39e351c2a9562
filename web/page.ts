// The page's start: finding the cloud and the key, and choosing a model.
import { type CloudOptions, listModels } from "../client/browser.ts";
import { PrivateMdiError } from "../shared/base/errors.ts";
import { parseJson } from "../shared/base/schema.ts";
import { byId, element, sentence } from "./dom.ts";
import { openModelSection } from "./model-section.ts";
import { type PageSettings, parseSettings, SETTINGS_FILE } from "./settings.ts";

const [urlField, keyField] = [byId<HTMLInputElement>("url"), byId<HTMLInputElement>("key")];
const chooser = byId<HTMLSelectElement>("model");
let working = new AbortController();

/** A key is stored under its cloud's URL, so that it is never sent to another cloud. */
const keyName = (url: string): string => `privatemdi.key ${url}`;
const URL_NAME = "privatemdi.url";

/** Ends whatever the page was doing, and does `work` in its place. */
async function turnTo(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  working.abort();
  working = new AbortController();
  const { signal } = working;
  byId("problem").textContent = "";
  byId("model-section").hidden = true;
  try {
    await work(signal);
  } catch (error) {
    if (!signal.aborted) byId("problem").textContent = sentence(error);
  }
}

function showSignedIn(signedIn: boolean): void {
  byId("sign-in").hidden = signedIn;
  byId("chooser").hidden = byId("account").hidden = !signedIn;
}

async function signIn(cloud: CloudOptions, settings: PageSettings, signal: AbortSignal): Promise<void> {
  const names = await listModels({ ...cloud, signal }).catch((error: unknown) => {
    if (!signal.aborted) showSignedIn(false);
    throw error;
  });
  sessionStorage.setItem(URL_NAME, cloud.url);
  sessionStorage.setItem(keyName(cloud.url), cloud.apiKey);
  const typed = byId("sign-in").contains(document.activeElement);
  showSignedIn(true);
  byId("cloud").textContent = cloud.url;
  chooser.replaceChildren(...names.map((name) => element("option", {}, name)));
  chooser.onchange = () => turnTo((next) => openModelSection(cloud, chooser.value, settings, next));
  if (typed) chooser.focus();
  if (names.length === 0) {
    throw new PrivateMdiError("not-found", "this cloud has no model yet; reload once its owner has published one");
  }
  await openModelSection(cloud, chooser.value, settings, signal);
}

/**
 * A link may carry an API key after `#`, a part that browsers send to no server. The cloud's URL is never taken from a
 * link, since anyone can write one.
 */
function takeKeyFromLink(url: string | undefined): void {
  const key = new URLSearchParams(location.hash.slice(1)).get("key");
  if (!key) return;
  history.replaceState(null, "", location.pathname + location.search);
  if (url) sessionStorage.setItem(keyName(url), key);
}

async function start(signal: AbortSignal): Promise<void> {
  const response = await fetch(SETTINGS_FILE, { cache: "no-cache", signal });
  if (!response.ok) throw new PrivateMdiError("not-found", `the page's server has no ${SETTINGS_FILE}`);
  const settings = parseSettings(parseJson(await response.text(), SETTINGS_FILE));
  takeKeyFromLink(settings.url);
  const url = settings.url ?? sessionStorage.getItem(URL_NAME) ?? "";
  const apiKey = sessionStorage.getItem(keyName(url));
  Object.assign(urlField, { value: url, readOnly: Boolean(settings.url) });

  byId("sign-in").onsubmit = (event) => {
    event.preventDefault();
    void turnTo((next) => signIn({ url: urlField.value, apiKey: keyField.value.trim() }, settings, next));
  };
  byId("sign-out").onclick = () =>
    turnTo(async () => {
      sessionStorage.removeItem(keyName(urlField.value));
      keyField.value = "";
      showSignedIn(false);
      keyField.focus();
    });
  if (apiKey) await signIn({ url, apiKey }, settings, signal);
  else showSignedIn(false);
}

// Opening a link with a key in a tab that already shows the page does not load it anew.
addEventListener("hashchange", () => turnTo(start));
await turnTo(start);
