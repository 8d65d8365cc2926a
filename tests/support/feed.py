"""Follows the `events` query as an integrator would."""

EVENTS = """query ($first: Int, $after: String, $types: [String!]) {
  events(first: $first, after: $after, types: $types) {
    edges { cursor node { id type subjectId data subject { id } } }
    pageInfo { hasNextPage endCursor }
  }
}"""


class Reader:
    def __init__(self, client, cursor=None, **arguments):
        self.client, self.cursor, self.arguments = client, cursor, arguments

    @classmethod
    async def from_now(cls, client, **arguments):
        data = await client.query("{ events(first: 0) { latestCursor } }")
        return cls(client, data["events"]["latestCursor"], **arguments)

    async def page(self):
        page = (await self.client.query(EVENTS, after=self.cursor, **self.arguments))["events"]
        self.cursor, self.has_more = page["pageInfo"]["endCursor"], page["pageInfo"]["hasNextPage"]
        self.edges = page["edges"]
        return [edge["node"] for edge in page["edges"]]

    async def all(self):
        events = await self.page()
        while self.has_more:
            events += await self.page()
        return events

    async def news(self):
        return [(event["type"], event["subjectId"]) for event in await self.all()]

    async def refusal(self):
        error = await self.client.error(EVENTS, after=self.cursor, **self.arguments)
        return error["extensions"]["code"]
