import { render } from "preact";
import { leaveCopiedSession } from "./api/session";
import { App } from "./App";
import "./styles.css";

void leaveCopiedSession().then(() => render(<App />, document.body));
