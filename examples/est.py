"""Exponential start time clustering, counting hops. It finds the clusters of `congest cluster`."""

import congest


class Est(congest.Node):
    beta: float = 0.1
    message = congest.Message(shifted_distance=congest.Float64(), center=congest.VertexId())
    vertex_outputs = ("center",)

    async def run(self):
        # No vertex knows the largest shift, so all count down from a time that no shift exceeds.
        start_time = int(37 / self.beta) + 2 - self.rng.expovariate(self.beta)
        claims = [(m.shifted_distance + 1, m.center) for m in await self.next_mail(until=int(start_time))]
        shifted_distance, center = min([*claims, (start_time, self.id)])
        self.broadcast(shifted_distance=shifted_distance, center=center)
        return {"center": center}
