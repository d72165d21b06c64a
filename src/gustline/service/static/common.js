// What the page's scripts share. Text from a user's file only ever goes into text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

let token = "";

export function useToken(text) {
  token = text.trim();
}

/** The service's answer as JSON. A refusal is thrown with its message and `status`. */
export async function call(path, options = {}) {
  let response;
  try {
    response = await fetch(path, { ...options, headers: token ? { Authorization: `Bearer ${token}` } : {} });
  } catch {
    throw new Error("The service did not answer. Check that it is running, and that your files have not changed.");
  }
  const answer = await response.json().catch(() => null);
  if (response.ok) return answer;
  const message = answer?.detail ?? `The service answered with error ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}
