"""Exponential start time clustering, counting hops. It finds the clusters of `congest cluster`."""

import congest


class Est(congest.Node):
    beta: float = 0.1
    message = congest.Message(shifted_distance=congest.Float64(), center=congest.VertexId())
    vertex_outputs = ("center",)

    def start(self):
        # No vertex knows the largest shift, so all count down from a time that no shift exceeds.
        self.center = None
        self.start_time = int(37 / self.beta) + 2 - self.rng.expovariate(self.beta)
        self.wake_at(int(self.start_time))

    def receive(self, inbox):
        if self.center is None:
            claims = [(m.shifted_distance + 1, m.center) for m in inbox]
            shifted, self.center = min([*claims, (self.start_time, self.id)])
            self.broadcast(shifted_distance=shifted, center=self.center)

    def output(self):
        return {"center": self.center}
