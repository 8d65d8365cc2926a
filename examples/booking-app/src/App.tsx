import { useEffect } from "preact/hooks";
import { mutate } from "./api/client";
import { callerChanged, keepTokens, refreshToken, session } from "./api/session";
import { useQuery } from "./api/useQuery";
import { EndSessionDocument, ViewerDocument, type ViewerQuery } from "./generated/graphql";
import { Book } from "./pages/Book";
import { Desk } from "./pages/Desk";
import { Join } from "./pages/Join";
import { Move } from "./pages/Move";
import { Services } from "./pages/Services";
import { SignIn } from "./pages/SignIn";
import { Visits } from "./pages/Visits";
import { navigate, useRoute } from "./route";
import { Loaded } from "./ui/Loaded";

export function App() {
  const query = useQuery(ViewerDocument, {});
  const { page, id, notice, turn } = useRoute();
  useEffect(() => {
    session.addEventListener("change", query.refetch);
    return () => session.removeEventListener("change", query.refetch);
  }, []);

  const viewer = query.data?.viewer;
  const isOnVisits = page === "visits" || page === "move";
  return (
    <>
      <header class="bar">
        <span class="brand">{query.data?.organization?.name}</span>
        <span class="who">{viewer?.member?.name ?? viewer?.patient?.name}</span>
        {viewer && viewer.kind !== "ANONYMOUS" && (
          <button class="quiet" onClick={signOut}>
            Sign out
          </button>
        )}
      </header>
      {viewer?.kind === "PATIENT" && (
        <nav class="tabs" aria-label="Main">
          <a href="#/" aria-current={!isOnVisits && "page"}>
            Book
          </a>
          <a href="#/visits" aria-current={isOnVisits && "page"}>
            My visits
          </a>
        </nav>
      )}
      <main class={viewer?.kind === "STAFF" ? "wide" : undefined}>
        <div role="status">{notice && <p class="notice">{notice}</p>}</div>
        <Loaded query={query}>
          {({ viewer }) => <Screen key={turn} kind={viewer.kind} page={page} id={id} />}
        </Loaded>
      </main>
    </>
  );
}

function Screen({
  kind,
  page,
  id,
}: {
  kind: ViewerQuery["viewer"]["kind"];
  page: string;
  id: string;
}) {
  if (kind === "ANONYMOUS") return <SignIn />;
  if (kind === "VISITOR") return <Join />;
  if (kind === "STAFF") return <Desk />;
  if (page === "book") return <Book id={id} />;
  if (page === "move") return <Move id={id} />;
  return page === "visits" ? <Visits /> : <Services />;
}

async function signOut() {
  const token = refreshToken();
  keepTokens(null);
  // Offline, forgetting the tokens is all that can be done.
  if (token) await mutate(EndSessionDocument, { refreshToken: token }).catch(console.warn);
  callerChanged();
  navigate("#/");
}
