"""A bouncing ball.

`crossing` says when something happens, and `jump` says what. Each impact is met at its own moment,
whatever `dt` is. The bounces crowd together towards 4.06 s, and there the ball comes to rest.
"""

from interturn import Diagram, simulate
from interturn.blocks import Block, Port, Positive


class Ball(Block):
    restitution: Positive = 0.8

    outputs = {"height": Port(unit="m"), "speed": Port(unit="m/s")}

    def initial_state(self):
        return {"height": 1.0, "speed": 0.0}

    def derivative(self, speed):
        return {"height": speed, "speed": -9.81}

    def crossing(self, height):
        return height

    def jump(self, speed):
        return {"height": 0.0, "speed": -self.restitution * speed}


result = simulate(Diagram({"ball": Ball()}), t_end=5, dt=0.01)

result.plot("ball.height", "ball.speed", path="out/bouncing_ball.png")
height = result["ball.height"]
print(f"It rebounds to {height[result.t > 0.5].max():.3f} m, and ends at {height[-1]:.6f} m.")
