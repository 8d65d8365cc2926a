import { useEffect, useState } from "preact/hooks";

/** Goes to a page, with word of what has just been done. */
export function navigate(hash: string, notice = "") {
  history.replaceState(null, "", hash);
  dispatchEvent(new PopStateEvent("popstate", { state: notice }));
}

/** `turn` counts navigations, so that going to the same page starts it afresh too. */
export function useRoute() {
  const [route, setRoute] = useState({ hash: location.hash, notice: "", turn: 0 });
  useEffect(() => {
    const follow = ({ state }: PopStateEvent) =>
      setRoute(({ turn }) => ({ hash: location.hash, notice: state ?? "", turn: turn + 1 }));
    addEventListener("popstate", follow);
    return () => removeEventListener("popstate", follow);
  }, []);
  const [, page = "", id = ""] = route.hash.split("/");
  return { ...route, page, id };
}
