"""ℓp sensitivities: the largest share of ‖Ax‖ₚᵖ that each row can take."""
